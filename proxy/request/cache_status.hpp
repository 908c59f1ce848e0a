// How the cache dealt with a request: what Cache-Status (RFC 9211) says, and what is counted.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "portico/caching/freshness.hpp"
#include "portico/http/outgoing_fields.hpp"
#include "portico/proxy/tier.hpp"
#include "portico/proxy/transaction_log.hpp"

namespace portico::proxy {

// Why the origin was asked.
enum class Forward : std::uint8_t { no, uri_miss, vary_miss, stale, request, partial, method, bypass };

struct CacheStatus {
    Outcome outcome = Outcome::pass;
    Forward forward = Forward::no;
    // The origin's, if the client gets another.
    unsigned origin_status = 0;
    bool stored = false;
    // Seconds past its freshness, for a stale response.
    std::optional<std::uint64_t> staleness;
    std::string_view detail;

    static CacheStatus hit(Source source);
    bool is_hit() const noexcept { return forward == Forward::no; }
};

CacheStatus with_staleness(CacheStatus cache_status, const caching::Terms& terms,
                           const caching::Policy& policy, WallTime now);

void add_cache_status(http::OutgoingFields& fields, const CacheStatus& cache_status, unsigned status);

}  // namespace portico::proxy
