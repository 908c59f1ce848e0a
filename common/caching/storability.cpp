#include "portico/caching/storability.hpp"

#include <array>

#include "portico/caching/validation.hpp"

namespace portico::caching {
namespace {

// These answer one request's conditions, credentials or shape, and would be wrong for the next (RFC 6585).
bool is_about_the_request(unsigned status) {
    return status < 200 || status == 304 || status == 401 || status == 407 || status == 408 ||
           status == 411 || status == 412 || status == 413 || status == 416 || status == 417 ||
           status == 421 || status == 426 || status == 428 || status == 429 || status == 431 || status == 511;
}

// The statuses that RFC 9110 defines.
bool is_understood(unsigned status) {
    return (status >= 200 && status <= 206) || (status >= 300 && status <= 308 && status != 306) ||
           (status >= 400 && status <= 417) || status == 421 || status == 422 || status == 426 ||
           (status >= 500 && status <= 505);
}

// The client's address is added on the way to the origin, so no request's own fields could select by it.
bool varies_beyond_the_request(const http::Response& response) {
    const auto names = [&](std::string_view name) {
        return response.fields.lists(http::FieldId::vary, name);
    };
    return names("*") || names("x-forwarded-for") || names("forwarded");
}

bool could_be_reused(const http::Response& response, const Terms& terms, const Policy& policy) {
    if (has_validator(response) && response.status / 100 == 2) return true;
    const ResponseDirectives& directives = terms.directives;
    if (directives.no_cache && !policy.ignore_no_cache) return false;
    const Seconds grace =
        std::max(directives.stale_while_revalidate, directives.stale_if_error).value_or(Seconds(0));
    return terms.arrival.age < terms.lifetime(policy) + grace;
}

}  // namespace

std::string_view name_of(Refusal refusal) {
    static constexpr std::array<std::string_view, refusal_count> names{
        "none",          "status",     "request-no-store", "no-store",     "private",
        "authorization", "vary-star",  "cookie",           "no-freshness", "too-large",
        "unsliceable",   "overloaded", "new-vary"};
    return names[static_cast<std::size_t>(refusal)];
}

std::string_view describe(Refusal refusal) {
    constexpr std::array<std::string_view, refusal_count> texts{
        "",
        "its status is about that one request",
        "the client sent Cache-Control: no-store",
        "the origin sent Cache-Control: no-store, which rule.ignore overrides",
        "the origin sent Cache-Control: private, which rule.ignore overrides",
        "the request had Authorization, and the origin did not call the response public",
        "it varies on more than the request's own fields, which rule.ignore overrides",
        "a cookie was involved and the origin gave no lifetime, which rule.ignore overrides",
        "the origin gave it no lifetime and no validator; rule.ttl gives it one",
        "it is larger than cache.max_object_size, or than the cache can hold",
        "it was several ranges, another range than was asked for, or a part of unknown whole",
        "cache.max_fills responses were being stored already",
        "a validation named more fields in Vary than the stored response"};
    return texts[static_cast<std::size_t>(refusal)];
}

bool vouches_despite_cookies(const Terms& terms) {
    return terms.directives.is_public || terms.explicit_lifetime.value_or(Seconds(0)) != Seconds(0);
}

Refusal why_not_share(const http::Request& request, const http::Response& response, const Terms& terms,
                      const Policy& policy) {
    const ResponseDirectives& directives = terms.directives;
    if (directives.no_store && !directives.must_understand && !policy.ignore_no_store)
        return Refusal::no_store;
    if (directives.is_private && !policy.ignore_private) return Refusal::is_private;
    if (request.fields.has(http::FieldId::authorization) && !terms.shareable_despite_authorization())
        return Refusal::authorization;
    return !policy.ignore_vary && varies_beyond_the_request(response) ? Refusal::vary_star : Refusal::none;
}

Refusal why_not_store(const http::Request& request, const http::Response& response, const Terms& terms,
                      const Policy& policy) {
    using http::FieldId;
    const ResponseDirectives& directives = terms.directives;
    if (is_about_the_request(response.status)) return Refusal::status;
    if (directives.must_understand && !is_understood(response.status)) return Refusal::status;
    if (request_directives(request.fields).no_store) return Refusal::request_no_store;
    if (const Refusal refusal = why_not_share(request, response, terms, policy); refusal != Refusal::none)
        return refusal;

    const bool by_rule = policy.ttl && terms.successful;
    const bool by_origin = terms.explicit_lifetime || directives.is_public;
    if (!by_origin && !by_rule && !is_heuristically_cacheable(response.status)) return Refusal::no_freshness;
    // Cookies suggest a personal response. Sharing one takes somebody's word, not a guess.
    if (!policy.ignore_set_cookie && !vouches_despite_cookies(terms)) {
        if (response.fields.has(FieldId::set_cookie) || (request.fields.has(FieldId::cookie) && !by_rule)) {
            return Refusal::cookie;
        }
    }
    return could_be_reused(response, terms, policy) ? Refusal::none : Refusal::no_freshness;
}

}  // namespace portico::caching
