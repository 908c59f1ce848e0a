#include "portico/proxy/purge.hpp"

#include <algorithm>
#include <array>

#include "portico/base/error.hpp"
#include "portico/proxy/compiled_config.hpp"
#include "portico/proxy/key.hpp"
#include "portico/rules/cache_key.hpp"
#include "portico/rules/regex.hpp"

namespace portico::proxy {
namespace {

constexpr std::array<std::string_view, 4> purge_kind_names{"url", "prefix", "pattern", "tag"};
constexpr std::string_view tag_separators = " ,\t";
constexpr std::size_t max_tag_size = 1024;

}  // namespace

Purge::Purge(Kind kind, std::string text, PurgeOptions options)
    : kind_(kind), options_(options), text_(std::move(text)) {
    if (kind == Kind::pattern) pattern_ = std::make_shared<rules::Regex>(text_);
}

bool Purge::covers(std::string_view key) const {
    const std::string_view url = url_of_key(key);
    if (kind_ == Kind::pattern) return pattern_->found_in(url);
    return kind_ == Kind::url ? url == text_ : kind_ == Kind::prefix && url.starts_with(text_);
}

bool Purge::covers(std::string_view key, const http::Response& head) const {
    if (kind_ != Kind::tag) return covers(key);
    const PoolVector<std::string_view> tags = tags_in(head.fields);
    return std::ranges::find(tags, text_) != tags.end();
}

PoolVector<std::string_view> tags_in(const http::Fields& fields) {
    PoolVector<std::string_view> tags;
    for (const http::Field& field : fields) {
        if (!equal_ignoring_case(field.name, "surrogate-key") &&
            !equal_ignoring_case(field.name, "cache-tag"))
            continue;
        for (std::string_view rest = field.value; !rest.empty();) {
            const std::size_t end = std::min(rest.find_first_of(tag_separators), rest.size());
            if (end > 0) tags.push_back(rest.substr(0, end));
            rest.remove_prefix(std::min(end + 1, rest.size()));
        }
    }
    return tags;
}

std::string_view name_of(Purge::Kind kind) {
    return purge_kind_names[static_cast<std::size_t>(kind)];
}

std::optional<Purge::Kind> parse_purge_kind(std::string_view name) {
    for (const Purge::Kind kind :
         {Purge::Kind::url, Purge::Kind::prefix, Purge::Kind::pattern, Purge::Kind::tag}) {
        if (name == name_of(kind)) return kind;
    }
    return std::nullopt;
}

PurgeRef purge_for(Purge::Kind kind, std::string_view text, const CompiledConfig& compiled,
                   PurgeOptions options) {
    if (text.empty()) throw Error("the {} to purge is empty", name_of(kind));
    if (kind == Purge::Kind::tag &&
        (text.size() > max_tag_size || text.find_first_of(tag_separators) != std::string_view::npos))
        throw Error("a tag has at most {} bytes, and no space or comma", max_tag_size);
    const auto make = [&](std::string_view spelt) {
        return std::make_shared<Purge>(kind, std::string(spelt), options);
    };
    if (kind == Purge::Kind::pattern || kind == Purge::Kind::tag) return make(text);
    if (kind == Purge::Kind::prefix && text == "http://") return make("http");

    // A name may begin with dots, which at the end of a URL would be resolved.
    const bool ends_in_dots = kind == Purge::Kind::prefix && (text.ends_with("/.") || text.ends_with("/.."));
    const auto url = http::Url::parse(std::string(text) + (ends_in_dots ? "x" : ""));
    if (!url) throw Error("'{}' is not an http:// or https:// URL", printable(http::redacted(text)));
    PoolString storage;
    rules::Decision decision = rules::Matcher(compiled.rules).match(url->canonical(storage));
    // Dropping a prefix's query would widen it.
    if (kind == Purge::Kind::prefix) decision.key_query = nullptr;
    PoolString key;
    rules::append_cache_key(key, *url, decision);
    if (ends_in_dots) key.pop_back();
    return make(key);
}

}  // namespace portico::proxy
