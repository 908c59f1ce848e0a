#include "portico/caching/vary.hpp"

#include <algorithm>

namespace portico::caching {
namespace {

constexpr std::string_view accept_language = "accept-language";

// Lists of weighted tokens, in which case and spaces mean nothing and the weights carry the order.
bool is_token_list(std::string_view name) {
    return name == accept_language || name == "accept-encoding" || name == "accept-charset";
}

// Free text, in which a comma separates nothing.
bool is_opaque(std::string_view name) {
    return name == "cookie" || name == "authorization" || name == "user-agent" || name == "referer";
}

PoolString folded(std::string_view text) {
    PoolString result;
    for (const char c : text) {
        if (c != ' ' && c != '\t') result += to_lower(c);
    }
    return result;
}

// Appends "name\n" for an absent field, and otherwise "name:element,element,\n".
void append_selector(PoolString& variant, std::string_view name, const http::Fields& fields) {
    PoolVector<PoolString> elements;
    bool present = false;
    for (const http::Field& field : fields) {
        if (field.hop_by_hop || !equal_ignoring_case(field.name, name)) continue;
        present = true;
        std::string_view rest = field.value;
        if (is_opaque(name)) elements.emplace_back(std::exchange(rest, {}));
        for (auto element = http::next_element(rest); !element.empty(); element = http::next_element(rest)) {
            elements.push_back(is_token_list(name) ? folded(element) : PoolString(element));
        }
    }
    if (is_token_list(name)) std::sort(elements.begin(), elements.end());
    variant.append(name).append(present ? ":" : "");
    for (const PoolString& element : elements) variant.append(element).append(",");
    variant += '\n';
}

// The one language that a normalised Accept-Language weighs highest; empty if there is a tie.
std::string_view favourite_language(std::string_view list) {
    std::string_view favourite;
    std::string_view highest = "0";
    for (auto element = http::next_element(list); !element.empty(); element = http::next_element(list)) {
        const std::size_t mark = element.find(";q=");
        // Without trailing zeros, weights compare as text.
        std::string_view weight = mark == std::string_view::npos ? "1" : element.substr(mark + 3);
        while (weight.size() > 1 && (weight.back() == '0' || weight.back() == '.')) weight.remove_suffix(1);
        if (weight >= highest) favourite = weight == highest ? "" : element.substr(0, mark);
        highest = std::max(highest, weight);
    }
    return favourite;
}

std::string_view next_line(std::string_view& text) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    return line;
}

}  // namespace

PoolString variant_of(const http::Request& request, const http::Response& response) {
    PoolString variant;
    PoolVector<PoolString> names;
    response.fields.for_each_element(http::FieldId::vary,
                                     [&](std::string_view name) { names.push_back(folded(name)); });
    std::sort(names.begin(), names.end());
    names.erase(std::unique(names.begin(), names.end()), names.end());
    for (const PoolString& name : names) append_selector(variant, name, request.fields);
    return variant;
}

bool variant_suits(std::string_view wanted, std::string_view stored_variant, const http::Response& stored) {
    while (!wanted.empty() || !stored_variant.empty()) {
        const std::string_view selector = next_line(wanted);
        if (selector == next_line(stored_variant)) continue;
        // A response in the client's first choice of language is what the origin would choose too.
        const std::size_t colon = selector.find(':');
        if (colon == std::string_view::npos || selector.substr(0, colon) != accept_language) return false;
        const std::string_view language = stored.fields.first(http::FieldId::content_language);
        if (language.empty() ||
            !equal_ignoring_case(language, favourite_language(selector.substr(colon + 1))))
            return false;
    }
    return true;
}

}  // namespace portico::caching
