#include "proxy/request/config_snapshot.hpp"

#include "portico/rules/cache_key.hpp"

namespace portico::proxy {
namespace {

SnapshotId new_snapshot_id() {
    static constinit thread_local std::uint64_t count = 0;
    return SnapshotId(++count);
}

}  // namespace

PoolString authority_of(const config::Server& server) {
    const bool is_v6 = server.host.find(':') != std::string::npos;
    PoolString text(is_v6 ? "[" : "");
    text.append(server.host).append(is_v6 ? "]" : "");
    if (server.port != (server.tls ? 443 : 80)) text.append(":").append(std::to_string(server.port));
    return text;
}

ConfigSnapshot::ConfigSnapshot(std::shared_ptr<const CompiledConfig> shared)
    : id(new_snapshot_id()),
      compiled(std::move(shared)),
      settings(compiled->settings),
      matcher_(compiled->rules) {
    if (settings.proxy.origin) default_authority = authority_of(*settings.proxy.origin);
}

rules::Decision ConfigSnapshot::decide(const http::Url& url) {
    PoolString storage;
    return matcher_.match(url.canonical(storage));
}

caching::Policy ConfigSnapshot::policy_for(const rules::Decision& decision) const {
    using caching::Seconds;
    caching::Policy policy{
        .gateway = settings.proxy.origin.has_value(),
        .heuristic_percent = settings.cache.heuristic_percent,
        .heuristic_limit = std::chrono::floor<Seconds>(settings.cache.heuristic_limit),
        .heuristic_error_limit = std::chrono::floor<Seconds>(settings.cache.heuristic_error_limit),
        .stale_if_unreachable = std::chrono::floor<Seconds>(settings.cache.stale_if_unreachable),
        .stale_if_error = std::chrono::floor<Seconds>(settings.cache.stale_if_error)};
    if (const config::Rule* rule = decision.ttl) {
        policy.ttl = std::chrono::ceil<Seconds>(*rule->ttl);
        policy.ttl_from_arrival = rule->ttl_from == config::TtlFrom::arrival;
    }
    if (const config::Rule* rule = decision.error_ttl)
        policy.error_ttl = std::chrono::ceil<Seconds>(*rule->error_ttl);
    if (const config::Rule* rule = decision.heuristic) {
        policy.heuristic_percent = rule->heuristic_percent.value_or(policy.heuristic_percent);
        policy.heuristic_limit =
            std::chrono::floor<Seconds>(rule->heuristic_limit.value_or(policy.heuristic_limit));
        policy.heuristic_default = std::chrono::floor<Seconds>(rule->heuristic_default.value_or(0s));
    }
    if (decision.ignore == nullptr) return policy;
    for (const config::OriginDirective directive : *decision.ignore->ignore) {
        using enum config::OriginDirective;
        policy.ignore_no_store |= directive == no_store;
        policy.ignore_no_cache |= directive == no_cache;
        policy.ignore_private |= directive == is_private;
        policy.ignore_set_cookie |= directive == set_cookie;
        policy.ignore_vary |= directive == vary;
    }
    return policy;
}

OwnedKey ConfigSnapshot::key_for(const http::Url& url, const rules::Decision& decision,
                                 const hints::Hasher& hasher) const {
    PoolString text;
    rules::append_cache_key(text, url, decision);
    return {std::move(text), hasher};
}

}  // namespace portico::proxy
