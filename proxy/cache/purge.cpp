#include "portico/proxy/purge.hpp"

#include <array>

#include "portico/base/error.hpp"
#include "portico/proxy/compiled_config.hpp"
#include "portico/proxy/key.hpp"
#include "portico/rules/cache_key.hpp"
#include "portico/rules/regex.hpp"

namespace portico::proxy {
namespace {

constexpr std::array<std::string_view, 3> purge_kind_names{"url", "prefix", "pattern"};

}  // namespace

Purge::Purge(Kind kind, std::string text) : kind_(kind), text_(std::move(text)) {
    if (kind == Kind::pattern) pattern_ = std::make_shared<rules::Regex>(text_);
}

bool Purge::covers(std::string_view key) const {
    const std::string_view url = url_of_key(key);
    if (kind_ == Kind::pattern) return pattern_->found_in(url);
    return kind_ == Kind::url ? url == text_ : url.starts_with(text_);
}

std::string_view name_of(Purge::Kind kind) {
    return purge_kind_names[static_cast<std::size_t>(kind)];
}

std::optional<Purge::Kind> parse_purge_kind(std::string_view name) {
    for (const Purge::Kind kind : {Purge::Kind::url, Purge::Kind::prefix, Purge::Kind::pattern}) {
        if (name == name_of(kind)) return kind;
    }
    return std::nullopt;
}

Purge purge_for(Purge::Kind kind, std::string_view text, const CompiledConfig& compiled) {
    if (text.empty()) throw Error("the {} to purge is empty", name_of(kind));
    if (kind == Purge::Kind::pattern) return {kind, std::string(text)};
    if (kind == Purge::Kind::prefix && text == "http://") return {kind, "http"};

    const auto url = http::Url::parse(text);
    if (!url) throw Error("'{}' is not an http:// or https:// URL", printable(http::redacted(text)));
    PoolString storage;
    rules::Decision decision = rules::Matcher(compiled.rules).match(url->canonical(storage));
    // Dropping a prefix's query would widen it.
    if (kind == Purge::Kind::prefix) decision.key_query = nullptr;
    PoolString key;
    rules::append_cache_key(key, *url, decision);
    return {kind, std::string(key)};
}

}  // namespace portico::proxy
