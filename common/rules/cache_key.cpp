// A parameter that matters to the origin and is missing from the key would let one client choose what others
// are served. So where origins may read a parameter in different ways, it stays in the key.
#include "portico/rules/cache_key.hpp"

#include <algorithm>

#include "portico/base/text.hpp"

namespace portico::rules {
namespace {

std::string_view take_until(std::string_view& text, char separator) {
    const std::string_view piece = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(piece.size() + 1, text.size()));
    return piece;
}

PoolString form_decoded(std::string_view text) {
    PoolString plain;
    for (std::size_t i = 0; i < text.size(); ++i) {
        const bool may_be_escape = text[i] == '%' && i + 2 < text.size();
        if (const auto code = may_be_escape ? parse_unsigned(text.substr(i + 1, 2), 16) : std::nullopt) {
            plain += static_cast<char>(*code);
            i += 2;
        } else {
            plain += text[i] == '+' ? ' ' : text[i];
        }
    }
    return plain;
}

bool is_kept_name(std::string_view written, const config::Rule& rule) {
    const PoolString decoded = form_decoded(written);
    const std::string_view name = decoded;
    if (rule.key_drop_query) {
        return std::ranges::none_of(*rule.key_drop_query, [&](std::string_view listed) {
            return listed == name || listed == written;
        });
    }
    // Some origins ignore the case of names, and some read "id[]" as "id".
    return std::ranges::any_of(*rule.key_keep_query, [&](std::string_view listed) {
        return listed == written || equal_ignoring_case(listed, name) ||
               equal_ignoring_case(listed, name.substr(0, name.find('[')));
    });
}

// Some origins also split parameters at semicolons.
bool is_kept(std::string_view parameter, const config::Rule& rule) {
    while (!parameter.empty()) {
        std::string_view piece = take_until(parameter, ';');
        if (is_kept_name(take_until(piece, '='), rule)) return true;
    }
    return false;
}

}  // namespace

void append_cache_key(PoolString& key, const http::Url& url, const Decision& decision) {
    if (decision.key_host == nullptr && decision.key_query == nullptr) {
        key += url.text();
        return;
    }
    std::string_view rest = url.path_and_query();
    key += url.text().substr(0, url.text().size() - rest.size() - url.authority().size());
    key += decision.key_host != nullptr ? std::string_view(*decision.key_host->key_host) : url.authority();
    if (decision.key_query == nullptr) {
        key += rest;
        return;
    }
    key += take_until(rest, '?');
    for (char separator = '?'; !rest.empty();) {
        const std::string_view parameter = take_until(rest, '&');
        if (!is_kept(parameter, *decision.key_query)) continue;
        key += separator;
        key += parameter;
        separator = '&';
    }
}

}  // namespace portico::rules
