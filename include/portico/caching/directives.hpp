// Cache-Control (RFC 9111, 5.2) and CDN-Cache-Control (RFC 9213).
#pragma once

#include <chrono>
#include <optional>
#include <string_view>

#include "portico/http/fields.hpp"

namespace portico::caching {

using Seconds = std::chrono::seconds;

// Digits only; what exceeds 2^31 counts as that (RFC 9111, 1.2.2).
std::optional<Seconds> parse_delta_seconds(std::string_view text);

struct RequestDirectives {
    std::optional<Seconds> max_age;
    std::optional<Seconds> max_stale;
    std::optional<Seconds> min_fresh;
    std::optional<Seconds> stale_if_error;
    bool no_cache = false;
    bool no_store = false;
    bool only_if_cached = false;
};

RequestDirectives request_directives(const http::Fields& fields);

// A malformed time counts as zero, and of a repeated one the least counts. `no-cache` and `private` with a
// list of fields count for the whole response.
struct ResponseDirectives {
    std::optional<Seconds> max_age;
    std::optional<Seconds> s_maxage;
    std::optional<Seconds> stale_while_revalidate;
    std::optional<Seconds> stale_if_error;
    bool no_cache = false;
    bool no_store = false;
    bool is_private = false;
    bool is_public = false;
    bool must_revalidate = false;
    bool proxy_revalidate = false;
    bool must_understand = false;
    // They came from CDN-Cache-Control, so Expires does not apply either.
    bool targeted = false;
};

// A gateway (a reverse proxy) follows a valid CDN-Cache-Control instead of Cache-Control.
ResponseDirectives response_directives(const http::Fields& fields, bool gateway);

}  // namespace portico::caching
