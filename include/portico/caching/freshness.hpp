// How old a response is and whether it may still be used (RFC 9111, section 4.2; RFC 5861).
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "portico/base/time.hpp"
#include "portico/caching/policy.hpp"
#include "portico/http/message.hpp"

namespace portico::caching {

using Age = std::chrono::milliseconds;

// When a response arrived, and its age at that moment.
struct Arrival {
    Age age_at(WallTime now) const noexcept;

    WallTime time;
    Age age{};
};

// Of a list in Age the first member counts, and an invalid one is ignored (RFC 9111, 5.1).
Arrival arrival_of(const http::Response& response, WallTime requested, WallTime received);

// What a response says about its own reuse. Read once; a Policy is applied at each use.
struct Terms {
    ResponseDirectives directives;
    std::optional<Seconds> explicit_lifetime;
    // From Last-Modified to Date, where a heuristic is allowed.
    std::optional<Seconds> unchanged_for;
    Arrival arrival;
    // A soft purge has ended its lifetime then, at the latest.
    std::optional<WallTime> stale_since;
    std::uint16_t status = 0;
    bool successful = false;

    Age age(WallTime now) const noexcept { return arrival.age_at(now); }
    Seconds lifetime(const Policy& policy) const noexcept;
    // Whether it may be stored for, and given to, a request with Authorization (RFC 9111, 3.5).
    bool shareable_despite_authorization() const noexcept;
};

Terms terms_of(const http::Response& response, const Arrival& arrival, bool gateway);
bool is_heuristically_cacheable(unsigned status);

enum class Reuse : std::uint8_t {
    // As it is.
    yes,
    // As it is, while a newer one is fetched in the background.
    while_revalidating,
    // Only after validation, because it is stale or says so.
    stale,
    // Only after validation, because the request says so.
    refused_by_request,
};

Reuse judge_reuse(const Terms& terms, const RequestDirectives& request, const Policy& policy, WallTime now);

enum class OriginError : std::uint8_t { unreachable, server_error };
// The statuses that stale-if-error covers (RFC 5861, 4).
constexpr bool is_server_error(unsigned status) {
    return status == 500 || (status >= 502 && status <= 504);
}
bool may_stand_in(const Terms& terms, const RequestDirectives& request, const Policy& policy, WallTime now,
                  OriginError error);

}  // namespace portico::caching
