#include "portico/http/url.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <span>

#include "characters.hpp"
#include "portico/http/head_parser.hpp"
#include "portico/io/address.hpp"

namespace portico::http {
namespace {

constexpr std::string_view http_prefix = "http://";
constexpr std::string_view https_prefix = "https://";
constexpr std::size_t max_host_size = 253;
constexpr auto npos = std::string_view::npos;

// 0 for any other.
constexpr auto lower_name_characters = [] {
    std::array<char, 256> table{};
    for (char c = 1; c < 0x7f; ++c) table[c] = is_host_character(c) ? to_lower(c) : '\0';
    return table;
}();

bool append_host(PoolString& text, std::string_view host) {
    if (host.starts_with('[') && host.ends_with(']')) {
        const auto address = io::IpAddress::parse(host.substr(1, host.size() - 2));
        if (!address || host.find(':') == npos) return false;
        text.append(address->is_v4() ? "" : "[")
            .append(address->to_string())
            .append(address->is_v4() ? "" : "]");
        return true;
    }
    if (host.ends_with('.')) host.remove_suffix(1);
    if (host.empty() || host.size() > max_host_size || host.ends_with('.')) return false;
    text += host;
    for (char& c : std::span(text).last(host.size())) {
        c = lower_name_characters[static_cast<unsigned char>(c)];
        if (c == 0) return false;
    }
    return true;
}

std::string_view prefix_of(Scheme scheme) {
    return scheme == Scheme::https ? https_prefix : http_prefix;
}

bool has_scheme(std::string_view reference) {
    const std::size_t end = reference.find_first_of(":/?");
    return end != npos && end > 0 && reference[end] == ':';
}

// Clients do not always escape an "@" in a user name, so the last one counts.
std::string_view without_userinfo(std::string_view authority) {
    return authority.find('@') == npos ? authority : authority.substr(authority.rfind('@') + 1);
}

// RFC 3986, 5.2.4. `path` begins with a slash.
void append_without_dot_segments(PoolString& text, std::string_view path, bool merge_slashes) {
    const std::size_t root = text.size();
    while (!path.empty()) {
        const std::string_view segment = path.substr(0, path.find('/', 1));
        path.remove_prefix(segment.size());
        if (segment == "/.." && text.size() > root) text.resize(text.rfind('/'));
        if (segment != "/.." && segment != "/." && !(merge_slashes && segment == "/")) {
            text += segment;
        } else if (path.empty()) {
            text += '/';
        }
    }
}

// In a query, punctuation separates parameters unless it is escaped. In a path, origins decode all of it.
bool needs_no_escape(char c, bool in_path) {
    if (in_path) return c > ' ' && c < 0x7f && c != '%' && c != '?' && c != '#';
    return is_host_character(c) || c == '~';
}

// Whether it is free of escapes, dot segments, doubled slashes and all but ASCII.
bool has_one_spelling(std::string_view text) {
    const auto is_odd = [](char c, char next) {
        return (c == '%') | (static_cast<signed char>(c) < 0) |
               ((c == '/') & ((next == '/') | (next == '.')));
    };
    // Without a branch, so that the compiler takes many at a time.
    unsigned char odd = is_odd(text.back(), 0);
    for (std::size_t i = 0; i + 1 < text.size(); ++i) odd |= is_odd(text[i], text[i + 1]);
    return odd == 0;
}

PoolString with_one_spelling(std::string_view text, bool in_path) {
    constexpr std::string_view hex_digits = "0123456789ABCDEF";
    PoolString result;
    for (std::size_t i = 0; i < text.size(); ++i) {
        const auto code =
            text[i] == '%' && i + 2 < text.size() ? parse_unsigned(text.substr(i + 1, 2), 16) : std::nullopt;
        const auto byte = static_cast<unsigned char>(code.value_or(text[i]));
        if (code) i += 2;
        if (byte >= 0x80 || (code && !needs_no_escape(static_cast<char>(byte), in_path))) {
            result += {'%', hex_digits[byte >> 4], hex_digits[byte & 15]};
        } else {
            result += static_cast<char>(byte);
        }
    }
    return result;
}

}  // namespace

SyntaxError Url::assign_parts(std::string_view scheme, std::string_view authority, std::string_view path) {
    if (path.size() > max_target_size) return SyntaxError::target_too_long;
    path = path.substr(0, path.find('#'));
    const std::uint16_t default_port = scheme == http_prefix ? 80 : 443;
    const std::size_t colon = authority.ends_with(']') ? npos : authority.rfind(':');
    const bool has_port = colon != npos && colon + 1 < authority.size();
    const auto port = has_port ? parse_unsigned(authority.substr(colon + 1)) : default_port;
    if (!port || *port == 0 || *port > UINT16_MAX) return SyntaxError::bad_host;

    text_.reserve(scheme.size() + authority.size() + path.size() + 1);
    text_.clear();
    text_ += scheme;
    if (!append_host(text_, authority.substr(0, colon))) return SyntaxError::bad_host;
    authority_start_ = static_cast<std::uint16_t>(scheme.size());
    host_end_ = static_cast<std::uint16_t>(text_.size());
    port_ = static_cast<std::uint16_t>(*port);
    if (port_ != default_port && authority[colon + 1] != '0') {
        text_ += authority.substr(colon);
    } else if (port_ != default_port) {
        std::array<char, 6> digits{':'};
        text_ += std::string_view(digits.data(), std::to_chars(digits.begin() + 1, digits.end(), port_).ptr);
    }
    path_start_ = static_cast<std::uint16_t>(text_.size());
    if (!path.starts_with('/')) text_ += '/';
    text_ += path;
    return SyntaxError::none;
}

SyntaxError Url::assign_absolute(std::string_view absolute, Scheme scheme) {
    const std::string_view prefix = prefix_of(scheme);
    if (!equal_ignoring_case(absolute.substr(0, prefix.size()), prefix)) {
        const bool is_url = has_scheme(absolute) && absolute.substr(absolute.find(':')).starts_with("://");
        return is_url ? SyntaxError::unsupported_scheme : SyntaxError::bad_target;
    }
    absolute.remove_prefix(prefix.size());
    // find_first_of() would make a call for each character.
    std::string_view authority = absolute.substr(0, absolute.find('/'));
    authority = authority.substr(0, authority.find('?'));
    authority = authority.substr(0, authority.find('#'));
    const std::string_view host_and_port = without_userinfo(authority);
    had_userinfo_ = host_and_port.size() != authority.size();
    return assign_parts(prefix, host_and_port, absolute.substr(authority.size()));
}

SyntaxError Url::assign(const Request& request, std::string_view default_authority, Scheme scheme) {
    had_userinfo_ = false;
    const bool has_host = request.fields.has(FieldId::host);
    if (request.fields.repeated(FieldId::host) || (!has_host && request.version == Version::http_1_1)) {
        return SyntaxError::bad_host;
    }
    if (request.method == Method::connect) {
        const std::size_t colon = request.target.rfind(':');
        if (colon == npos || !parse_unsigned(request.target.substr(colon + 1)))
            return SyntaxError::bad_target;
        return assign_parts(https_prefix, without_userinfo(request.target), "/");
    }
    const bool whole_server = request.target == "*" && request.method == Method::options;
    if (!whole_server && !request.target.starts_with('/')) return assign_absolute(request.target, scheme);
    return assign_parts(prefix_of(scheme), has_host ? request.fields.first(FieldId::host) : default_authority,
                        whole_server ? "/" : request.target);
}

std::optional<Url> Url::parse(std::string_view absolute) {
    const char* end = absolute.data() + absolute.size();
    const Scheme scheme = equal_ignoring_case(absolute.substr(0, https_prefix.size()), https_prefix)
                              ? Scheme::https
                              : Scheme::http;
    Url url;
    if (skip_visible(absolute.data(), end) != end ||
        url.assign_absolute(absolute, scheme) != SyntaxError::none) {
        return std::nullopt;
    }
    return url;
}

std::optional<Url> Url::resolve(std::string_view reference) const {
    reference = reference.substr(0, reference.find('#'));
    if (reference.empty()) return *this;
    if (has_scheme(reference)) return parse(reference);
    if (reference.starts_with("//"))
        return parse(PoolString(prefix_of(scheme())).append(reference.substr(2)));

    const std::string_view base = path_and_query().substr(0, path_and_query().find('?'));
    const std::string_view path = reference.substr(0, reference.find('?'));
    PoolString merged;
    if (!path.starts_with('/')) merged = path.empty() ? base : base.substr(0, base.rfind('/') + 1);
    merged += path;
    PoolString target(text().substr(0, path_start_));
    append_without_dot_segments(target, merged, false);
    return parse(target.append(reference.substr(path.size())));
}

std::string_view Url::host() const noexcept {
    const std::string_view written = text().substr(authority_start_, host_end_ - authority_start_);
    return written.starts_with('[') ? written.substr(1, written.size() - 2) : written;
}

std::string_view Url::canonical(PoolString& storage) const {
    const std::string_view rest = path_and_query();
    if (has_one_spelling(rest)) return text();
    const std::string_view path = rest.substr(0, rest.find('?'));
    storage = text().substr(0, path_start_);
    append_without_dot_segments(storage, with_one_spelling(path, true), true);
    return storage += with_one_spelling(rest.substr(path.size()), false);
}

std::string redacted(std::string_view text) {
    std::string result;
    if (!text.starts_with('/')) {
        if (has_scheme(text) && text.substr(text.find(':')).starts_with("://"))
            result = text.substr(0, text.find(':') + 3);
        text.remove_prefix(result.size());
        const std::string_view authority = text.substr(0, text.find_first_of("/?#"));
        if (text.find('@') != npos) {
            // An unescaped "/", "?" or "#" in a password ends the authority early, and leaves no valid host.
            const bool is_valid = !authority.ends_with(':') &&
                                  Url::parse(std::string(http_prefix).append(authority)).has_value();
            text.remove_prefix((is_valid ? authority : text).rfind('@') + 1);
        }
    }
    return result.append(text.substr(0, text.find('#')));
}

}  // namespace portico::http
