#include "query.hpp"

#include <algorithm>

#include "access.hpp"
#include "portico/rules/cache_key.hpp"

namespace portico::proxy {
namespace {

TuningId new_tuning_id() {
    static constinit thread_local std::uint64_t count = 0;
    return TuningId(++count);
}

bool has_been_here(const http::Request& request, std::string_view name) {
    bool found = false;
    request.fields.for_each_element(http::FieldId::via, [&](std::string_view hop) {
        const std::string_view rest = trim(hop.substr(std::min(hop.find_first_of(" \t"), hop.size())));
        found = found || rest.substr(0, rest.find_first_of(" \t")) == name;
    });
    return found;
}

bool expects_the_unknown(const http::Request& request) {
    bool found = false;
    request.fields.for_each_element(http::FieldId::expect, [&](std::string_view expectation) {
        found = found || !equal_ignoring_case(expectation, "100-continue");
    });
    return found;
}

Failure check_tunnel(const config::Settings& settings, const http::Url& url, ListenerKind listener_kind) {
    if (listener_kind == ListenerKind::intercepted ||
        (settings.proxy.origin && listener_kind != ListenerKind::passthrough))
        return cause::no_tunnels;
    const auto& ports = settings.access.connect_ports;
    if (std::find(ports.begin(), ports.end(), url.port()) == ports.end()) return cause::port_denied;
    return {};
}

}  // namespace

PoolString authority_of(const config::Server& server) {
    const bool is_v6 = server.host.find(':') != std::string::npos;
    PoolString text(is_v6 ? "[" : "");
    text.append(server.host).append(is_v6 ? "]" : "");
    if (server.port != (server.tls ? 443 : 80)) text.append(":").append(std::to_string(server.port));
    return text;
}

Tuning::Tuning(std::shared_ptr<const CompiledConfig> shared)
    : id(new_tuning_id()),
      compiled(std::move(shared)),
      settings(compiled->settings),
      matcher_(compiled->rules) {
    if (settings.proxy.origin) default_authority = authority_of(*settings.proxy.origin);
}

rules::Decision Tuning::decide(const http::Url& url) {
    PoolString storage;
    return matcher_.match(url.canonical(storage));
}

caching::Policy Tuning::policy_for(const rules::Decision& decision) const {
    using caching::Seconds;
    caching::Policy policy{
        .gateway = settings.proxy.origin.has_value(),
        .heuristic_percent = settings.cache.heuristic_percent,
        .heuristic_limit = std::chrono::floor<Seconds>(settings.cache.heuristic_limit),
        .stale_if_unreachable = std::chrono::floor<Seconds>(settings.cache.stale_if_unreachable)};
    if (decision.ttl != nullptr) policy.ttl = std::chrono::ceil<Seconds>(*decision.ttl->ttl);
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

OwnedKey Tuning::key_for(const http::Url& url, const rules::Decision& decision,
                         const hints::Hasher& hasher) const {
    PoolString text;
    rules::append_cache_key(text, url, decision);
    return {std::move(text), hasher};
}

Failure Query::interpret(const hints::Hasher& hasher) {
    framing = http::framing_of(request);
    if (framing.error != http::SyntaxError::none) return Failure::of_request(framing.error);
    if (!client_allowed(settings(), client.address)) return cause::client_denied;
    const bool needs_address = listener_kind == ListenerKind::intercepted && !has(http::FieldId::host);
    const http::SyntaxError error =
        url.assign(request, needs_address ? std::string_view(dialled.to_string()) : tuning->default_authority,
                   listener_kind == ListenerKind::tls ? http::Scheme::https : http::Scheme::http);
    if (error != http::SyntaxError::none) return Failure::of_request(error);
    if (has_been_here(request, settings().proxy.name)) return cause::loop;
    if (expects_the_unknown(request)) return cause::expectation;

    decision = tuning->decide(url);
    if (decision.denies()) return cause::rule_denied;
    if (request.method == http::Method::connect) {
        // A rule's origin speaks plain HTTP, and a tunnel to it would escape the rules for its paths.
        decision.origin = nullptr;
        return framing.empty() ? check_tunnel(settings(), url, listener_kind)
                               : Failure(cause::bad_request, "CONNECT has a body");
    }

    policy = tuning->policy_for(decision);
    key = tuning->key_for(url, decision, hasher);
    directives = caching::request_directives(request.fields);
    if (decision.ignore_client_directives != nullptr &&
        *decision.ignore_client_directives->ignore_client_directives) {
        directives.no_cache = false;
        directives.max_age = directives.min_fresh = std::nullopt;
    }
    return {};
}

bool Query::wants_upgrade() const noexcept {
    using http::FieldId;
    // Requests inside an HTTP/2 tunnel would escape the rules and the cache.
    return has(FieldId::upgrade) && request.version == http::Version::http_1_1 &&
           request.fields.lists(FieldId::connection, "upgrade") &&
           !request.fields.lists(FieldId::upgrade, "h2c");
}

bool Query::bypassed_by_rule() const noexcept {
    return has_unverified_host() || decision.known_uncacheable || decision.bypass != nullptr;
}

bool Query::follows_redirects() const noexcept {
    return !has_unverified_host() && decision.follow_redirects != nullptr &&
           *decision.follow_redirects->follow_redirects;
}

}  // namespace portico::proxy
