#include "portico/caching/freshness.hpp"

#include <algorithm>
#include <array>

#include "portico/http/date.hpp"

namespace portico::caching {
namespace {

using http::FieldId;

constexpr Seconds greatest_age(std::int64_t{1} << 31);

http::Date date_of(const http::Response& response, WallTime received) {
    return http::parse_date(response.fields.first(FieldId::date))
        .value_or(std::chrono::floor<Seconds>(received));
}

std::optional<Seconds> explicit_lifetime_of(const http::Response& response, const Terms& terms) {
    const ResponseDirectives& directives = terms.directives;
    if (directives.s_maxage) return directives.s_maxage;
    if (directives.max_age) return directives.max_age;
    if (directives.targeted || !response.fields.has(FieldId::expires)) return std::nullopt;
    const auto expires = http::parse_date(response.fields.first(FieldId::expires));
    if (!expires || response.fields.repeated(FieldId::expires)) return Seconds(0);
    return std::clamp(*expires - date_of(response, terms.arrival.time), Seconds(0), greatest_age);
}

Seconds stated_age_of(const http::Response& response) {
    std::string_view first;
    response.fields.for_each_element(FieldId::age, [&](std::string_view member) {
        if (first.empty()) first = member;
    });
    return parse_delta_seconds(first).value_or(Seconds(0));
}

Seconds heuristic_lifetime_of(const Terms& terms, const Policy& policy) {
    if (!terms.unchanged_for && terms.successful)
        return std::min(policy.heuristic_default, policy.heuristic_limit);
    const Seconds guess = std::min(terms.unchanged_for.value_or(Seconds(0)) * policy.heuristic_percent / 100,
                                   policy.heuristic_limit);
    // An error's Last-Modified is that of the error page, and says nothing of when the object will appear.
    return terms.status >= 400 ? std::min(guess, policy.heuristic_error_limit) : guess;
}

// The lifetime that ends `ttl` after the arrival. Ages stop at greatest_age, so a longer one would never end.
Seconds counted_from(const Arrival& arrival, Seconds ttl) {
    return std::min(std::chrono::floor<Seconds>(arrival.age) + ttl, greatest_age);
}

bool demands_validation(const Terms& terms, const Policy& policy) {
    return terms.directives.no_cache && !policy.ignore_no_cache;
}

// RFC 9111, 4.2.4.
bool may_be_served_stale(const Terms& terms, const Policy& policy) {
    const ResponseDirectives& directives = terms.directives;
    if (terms.arrival.age >= greatest_age) return false;
    return !demands_validation(terms, policy) && !directives.must_revalidate &&
           !directives.proxy_revalidate && !directives.s_maxage;
}

bool satisfies_request(const RequestDirectives& request, Age age, Seconds lifetime) {
    if (request.no_cache || (request.max_age && age >= *request.max_age)) return false;
    return !request.min_fresh || lifetime - age >= *request.min_fresh;
}

Seconds given_lifetime(const Terms& terms, const Policy& policy) {
    const Seconds own =
        terms.explicit_lifetime ? *terms.explicit_lifetime : heuristic_lifetime_of(terms, policy);
    if (policy.error_ttl && terms.status >= 400) {
        const Seconds given = counted_from(terms.arrival, *policy.error_ttl);
        // A 403 or a 500 may be about one client or one moment, so only the origin can make it fresh.
        return is_heuristically_cacheable(terms.status) ? given : std::min(own, given);
    }
    if (!policy.ttl) return own;
    const Seconds given = policy.ttl_from_arrival ? counted_from(terms.arrival, *policy.ttl) : *policy.ttl;
    return terms.successful ? given : std::min(own, given);
}

}  // namespace

Arrival arrival_of(const http::Response& response, WallTime requested, WallTime received) {
    const Seconds stated = stated_age_of(response);
    // Date counts whole seconds, so the part of a second since then is no evidence of age.
    const Age apparent = std::chrono::floor<Seconds>(received) - date_of(response, received);
    return {received, std::max<Age>({apparent, stated + (received - requested), stated})};
}

Age Arrival::age_at(WallTime now) const noexcept {
    return std::min<Age>(age + std::max(now - time, Age(0)), greatest_age);
}

Seconds Terms::lifetime(const Policy& policy) const noexcept {
    const Seconds given = given_lifetime(*this, policy);
    return stale_since ? std::min(given, std::chrono::floor<Seconds>(age(*stale_since))) : given;
}

bool Terms::shareable_despite_authorization() const noexcept {
    return directives.is_public || directives.must_revalidate || directives.s_maxage;
}

bool is_heuristically_cacheable(unsigned status) {
    constexpr std::array statuses{200U, 203U, 204U, 206U, 300U, 301U, 308U, 404U, 405U, 410U, 414U, 501U};
    return std::find(statuses.begin(), statuses.end(), status) != statuses.end();
}

Terms terms_of(const http::Response& response, const Arrival& arrival, bool gateway) {
    Terms terms;
    terms.directives = response_directives(response.fields, gateway);
    terms.arrival = arrival;
    terms.status = response.status;
    terms.successful = response.status == 200 || response.status == 203 || response.status == 206;
    terms.explicit_lifetime = explicit_lifetime_of(response, terms);
    if (!terms.explicit_lifetime &&
        (is_heuristically_cacheable(response.status) || terms.directives.is_public)) {
        if (const auto modified = http::parse_date(response.fields.first(FieldId::last_modified))) {
            terms.unchanged_for = std::max(date_of(response, arrival.time) - *modified, Seconds(0));
        }
    }
    return terms;
}

Reuse judge_reuse(const Terms& terms, const RequestDirectives& request, const Policy& policy, WallTime now) {
    if (demands_validation(terms, policy)) return Reuse::stale;
    const Age age = terms.age(now);
    const Seconds lifetime = terms.lifetime(policy);
    const bool satisfied = satisfies_request(request, age, lifetime);
    if (age < lifetime) return satisfied ? Reuse::yes : Reuse::refused_by_request;

    if (!satisfied || !may_be_served_stale(terms, policy)) return Reuse::stale;
    const Age staleness = age - lifetime;
    if (request.max_stale) return staleness <= *request.max_stale ? Reuse::yes : Reuse::stale;
    // A request with max-age and no max-stale does not want a stale response (RFC 9111, 5.2.1.1).
    const bool within_grace = staleness < terms.directives.stale_while_revalidate.value_or(Seconds(0));
    return within_grace && !request.max_age ? Reuse::while_revalidating : Reuse::stale;
}

bool may_stand_in(const Terms& terms, const RequestDirectives& request, const Policy& policy, WallTime now,
                  OriginError error) {
    if (!may_be_served_stale(terms, policy)) return false;
    const Seconds lifetime = terms.lifetime(policy);
    std::optional<Seconds> grace = request.stale_if_error;
    if (!grace && !request.no_cache) {
        grace = terms.directives.stale_if_error;
        // An origin that gives no lifetime wants to be asked. A rule's ttl of 0 only says to ask it first.
        if (!grace && (given_lifetime(terms, policy) > Seconds(0) || (policy.ttl && terms.successful))) {
            if (error == OriginError::unreachable) {
                grace = policy.stale_if_unreachable;
            } else if (policy.stale_if_error > Seconds(0)) {
                grace = policy.stale_if_error;
            }
        }
    }
    return grace && terms.age(now) - lifetime < *grace;
}

}  // namespace portico::caching
