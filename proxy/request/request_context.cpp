#include "proxy/request/request_context.hpp"

namespace portico::proxy {

void RequestContext::prepare_for_cache(const hints::Hasher& hasher) {
    policy = snapshot->policy_for(decision);
    key = snapshot->key_for(url, decision, hasher);
    directives = caching::request_directives(head.fields);
    if (decision.ignore_client_directives != nullptr &&
        *decision.ignore_client_directives->ignore_client_directives) {
        directives.no_cache = false;
        directives.max_age = directives.min_fresh = std::nullopt;
    }
}

bool RequestContext::wants_upgrade() const noexcept {
    using http::FieldId;
    // Requests inside an HTTP/2 tunnel would escape the rules and the cache.
    return has(FieldId::upgrade) && head.version == http::Version::http_1_1 &&
           head.fields.lists(FieldId::connection, "upgrade") && !head.fields.lists(FieldId::upgrade, "h2c");
}

bool RequestContext::bypassed_by_rule() const noexcept {
    return has_unverified_host() || decision.known_uncacheable || decision.bypass != nullptr;
}

bool RequestContext::follows_redirects() const noexcept {
    return !has_unverified_host() && decision.follow_redirects != nullptr &&
           *decision.follow_redirects->follow_redirects;
}

bool RequestContext::must_go_unchanged() const noexcept {
    constexpr std::array signature_fields{"signature", "signature-input", "x-amz-date", "x-auth-token"};
    return head.fields.has_any({http::FieldId::authorization, http::FieldId::cookie}) ||
           directives.no_store || url.path_and_query().find('?') != std::string_view::npos ||
           std::ranges::any_of(signature_fields,
                               [&](const char* name) { return head.fields.first(name).has_value(); });
}

}  // namespace portico::proxy
