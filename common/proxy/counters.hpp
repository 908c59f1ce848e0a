#pragma once

#include <array>
#include <cstdint>

#include "portico/caching/storability.hpp"
#include "portico/metrics/report.hpp"
#include "verdict.hpp"

namespace portico::proxy {

struct Counters {
    struct Traffic {
        std::uint64_t requests = 0;
        std::uint64_t bytes = 0;
    };

    void report(metrics::Report& report) const;

    std::array<Traffic, outcome_count> by_outcome{};
    std::array<std::uint64_t, caching::refusal_count> refusals{};
    std::uint64_t accepted = 0;
    std::uint64_t cut_short = 0;
    std::uint64_t express_hits = 0;
    std::uint64_t handed_to_siblings = 0;
    std::uint64_t invalidations = 0;
    std::uint64_t origin_requests = 0;
    std::uint64_t origin_retries = 0;
    std::uint64_t origin_bytes = 0;
    std::uint64_t slice_requests = 0;
};

}  // namespace portico::proxy
