#pragma once

#include <array>
#include <cstdint>

#include "portico/caching/storability.hpp"
#include "portico/metrics/report.hpp"
#include "portico/tls/stream.hpp"
#include "proxy/request/cache_status.hpp"

namespace portico::proxy {

struct Counters {
    struct Traffic {
        std::uint64_t requests = 0;
        std::uint64_t bytes = 0;
    };

    struct Latency {
        metrics::Histogram first_byte;
        metrics::Histogram response;
    };

    void count(Outcome outcome, std::uint64_t bytes, Duration to_first_byte, Duration to_end) noexcept;
    void report(metrics::Report& report) const;

    std::array<Traffic, outcome_count> by_outcome{};
    std::array<std::uint64_t, caching::refusal_count> refusals{};
    Latency from_cache;
    Latency from_origin;
    // Body bytes sent that an origin once supplied, and the most by which they have exceeded origin_bytes.
    std::uint64_t content_bytes = 0;
    std::uint64_t saved_bytes = 0;
    std::uint64_t accepted = 0;
    std::uint64_t cut_short = 0;
    std::uint64_t fast_path_hits = 0;
    std::uint64_t handed_to_siblings = 0;
    std::uint64_t invalidations = 0;
    std::uint64_t origin_requests = 0;
    std::uint64_t origin_retries = 0;
    std::uint64_t origin_bytes = 0;
    std::uint64_t slice_requests = 0;
    std::uint64_t unverified_hosts = 0;
    tls::Handshakes client_handshakes;
    tls::Handshakes origin_handshakes;
};

}  // namespace portico::proxy
