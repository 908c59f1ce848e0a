// Whether a shared cache may store a response (RFC 9111, section 3), and whether that would be of use.
#pragma once

#include <cstdint>
#include <string_view>

#include "portico/caching/freshness.hpp"

namespace portico::caching {

enum class Refusal : std::uint8_t {
    none,
    status,
    request_no_store,
    no_store,
    is_private,
    authorization,
    vary_star,
    cookie,
    no_freshness,
    too_large,
    unsliceable,
    overloaded,
    new_vary,
};
inline constexpr std::size_t refusal_count = static_cast<std::size_t>(Refusal::new_vary) + 1;

// A token, for Cache-Status and metric labels.
std::string_view name_of(Refusal refusal);
// For the operator, with the setting that would change it.
std::string_view describe(Refusal refusal);

// Whether the origin has said enough for a response to be shared although a cookie was involved.
bool vouches_despite_cookies(const Terms& terms);

// The part of why_not_store() by which the origin keeps a response to one client.
Refusal why_not_share(const http::Request& request, const http::Response& response, const Terms& terms,
                      const Policy& policy);
// For the answer to a GET. A 206 is judged as the whole response would be.
Refusal why_not_store(const http::Request& request, const http::Response& response, const Terms& terms,
                      const Policy& policy);

}  // namespace portico::caching
