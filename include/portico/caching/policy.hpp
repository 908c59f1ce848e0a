#pragma once

#include <optional>

#include "portico/caching/directives.hpp"

namespace portico::caching {

// What the operator's settings and rules say about one URL.
struct Policy {
    bool gateway = false;
    unsigned heuristic_percent = 10;
    Seconds heuristic_limit = std::chrono::hours(24);
    // For a successful response without Last-Modified.
    Seconds heuristic_default{};
    Seconds stale_if_unreachable = std::chrono::hours(1);
    // Replaces the origin's lifetime for successful responses.
    std::optional<Seconds> ttl;
    bool ignore_no_store = false;
    bool ignore_no_cache = false;
    bool ignore_private = false;
    bool ignore_set_cookie = false;
    bool ignore_vary = false;
};

}  // namespace portico::caching
