#pragma once

#include <optional>

#include "portico/caching/directives.hpp"

namespace portico::caching {

// What the operator's settings and rules say about one URL.
struct Policy {
    bool gateway = false;
    unsigned heuristic_percent = 10;
    Seconds heuristic_limit = std::chrono::hours(24);
    Seconds heuristic_error_limit = std::chrono::minutes(1);
    // For a successful response without Last-Modified.
    Seconds heuristic_default{};
    Seconds stale_if_unreachable = std::chrono::hours(1);
    Seconds stale_if_error{};
    // Replaces the origin's lifetime for successful responses, and limits it for others.
    std::optional<Seconds> ttl;
    // From arrival. Replaces the lifetime of errors that are cacheable by default, and limits that of others.
    std::optional<Seconds> error_ttl;
    bool ttl_from_arrival = false;
    bool ignore_no_store = false;
    bool ignore_no_cache = false;
    bool ignore_private = false;
    bool ignore_set_cookie = false;
    bool ignore_vary = false;
};

}  // namespace portico::caching
