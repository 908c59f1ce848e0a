#include "portico/caching/directives.hpp"

#include <algorithm>

namespace portico::caching {
namespace {

constexpr std::uint64_t longest_delta = std::uint64_t{1} << 31;

struct Directive {
    explicit Directive(std::string_view element) {
        // find_first_of() would make a call for each character.
        std::size_t end = 0;
        while (end < element.size() && element[end] != '=' && element[end] != ';') ++end;
        name = trim(element.substr(0, end));
        has_argument = end < element.size() && element[end] == '=';
        if (has_argument) argument = element.substr(end + 1);
    }

    bool is(std::string_view other) const { return equal_ignoring_case(name, other); }

    // Lowers `time` to this directive's.
    void limit(std::optional<Seconds>& time) const {
        std::string_view digits = argument;
        if (digits.size() >= 2 && digits.front() == '"' && digits.back() == '"')
            digits = digits.substr(1, digits.size() - 2);
        time = std::min(time.value_or(Seconds::max()), parse_delta_seconds(digits).value_or(Seconds(0)));
    }

    std::string_view name;
    bool has_argument;
    std::string_view argument;
};

void apply_directive(const Directive& directive, ResponseDirectives& result) {
    if (directive.is("max-age")) directive.limit(result.max_age);
    if (directive.is("s-maxage")) directive.limit(result.s_maxage);
    if (directive.is("stale-while-revalidate")) directive.limit(result.stale_while_revalidate);
    if (directive.is("stale-if-error")) directive.limit(result.stale_if_error);
    result.no_cache |= directive.is("no-cache");
    result.no_store |= directive.is("no-store");
    result.is_private |= directive.is("private");
    result.is_public |= directive.is("public");
    result.must_revalidate |= directive.is("must-revalidate");
    result.proxy_revalidate |= directive.is("proxy-revalidate");
    result.must_understand |= directive.is("must-understand");
}

// A dictionary key of a structured field (RFC 8941, 3.2).
bool is_structured_key(std::string_view key) {
    const auto starts = [](char c) { return (c >= 'a' && c <= 'z') || c == '*'; };
    const auto continues = [&](char c) {
        return starts(c) || is_digit(c) || c == '_' || c == '-' || c == '.';
    };
    return !key.empty() && starts(key.front()) && std::all_of(key.begin(), key.end(), continues);
}

std::optional<ResponseDirectives> targeted_directives(const http::Fields& fields) {
    ResponseDirectives result;
    bool valid = true;
    fields.for_each_element(http::FieldId::cdn_cache_control, [&](std::string_view element) {
        const Directive directive(element.substr(0, element.find(';')));
        const std::string_view value = directive.has_argument ? directive.argument : "?1";
        valid = valid && is_structured_key(element.substr(0, element.find_first_of("=;"))) &&
                !value.empty() && value == trim(value) &&
                (!directive.is("max-age") || parse_delta_seconds(value));
        if (value != "?0") apply_directive(directive, result);
        result.targeted = true;
    });
    if (!valid || !result.targeted) return std::nullopt;
    return result;
}

}  // namespace

std::optional<Seconds> parse_delta_seconds(std::string_view text) {
    if (text.empty() || !std::all_of(text.begin(), text.end(), is_digit)) return std::nullopt;
    return Seconds(std::min(parse_unsigned(text).value_or(longest_delta), longest_delta));
}

RequestDirectives request_directives(const http::Fields& fields) {
    RequestDirectives result;
    if (!fields.has(http::FieldId::cache_control)) {
        result.no_cache = fields.lists(http::FieldId::pragma, "no-cache");
        return result;
    }
    fields.for_each_element(http::FieldId::cache_control, [&](std::string_view element) {
        Directive directive(element);
        if (directive.is("max-stale") && !directive.has_argument) directive.argument = "2147483648";
        if (directive.is("max-age")) directive.limit(result.max_age);
        if (directive.is("max-stale")) directive.limit(result.max_stale);
        if (directive.is("min-fresh")) directive.limit(result.min_fresh);
        if (directive.is("stale-if-error")) directive.limit(result.stale_if_error);
        result.no_cache |= directive.is("no-cache");
        result.no_store |= directive.is("no-store");
        result.only_if_cached |= directive.is("only-if-cached");
    });
    return result;
}

ResponseDirectives response_directives(const http::Fields& fields, bool gateway) {
    if (gateway) {
        if (const auto targeted = targeted_directives(fields)) return *targeted;
    }
    ResponseDirectives result;
    fields.for_each_element(http::FieldId::cache_control, [&](std::string_view element) {
        // A quote that is never closed must not hide a "private" after it.
        const bool closed = element.ends_with('"');
        while (!element.empty()) {
            const std::string_view piece = closed ? element : element.substr(0, element.find(','));
            apply_directive(Directive(piece), result);
            element.remove_prefix(std::min(piece.size() + 1, element.size()));
        }
    });
    // Not defined for responses, but an HTTP/1.0 origin that sends it means it.
    if (!fields.has(http::FieldId::cache_control))
        result.no_cache = fields.lists(http::FieldId::pragma, "no-cache");
    return result;
}

}  // namespace portico::caching
