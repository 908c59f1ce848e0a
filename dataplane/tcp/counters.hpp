#pragma once

#include <cstdint>

#include "portico/metrics/report.hpp"

namespace portico::tcp {

// Each is described where it is reported.
struct Counters {
    std::uint64_t segments_in = 0;
    std::uint64_t segments_out = 0;
    std::uint64_t bytes_in = 0;
    std::uint64_t bytes_out = 0;
    std::uint64_t accepted = 0;
    std::uint64_t dialed = 0;
    std::uint64_t resets_in = 0;
    std::uint64_t resets_out = 0;
    std::uint64_t timed_out = 0;
    std::uint64_t orphans_reset = 0;
    std::uint64_t retransmitted_bytes = 0;
    std::uint64_t recoveries = 0;
    std::uint64_t recoveries_undone = 0;
    std::uint64_t retransmission_timeouts = 0;
    std::uint64_t loss_probes = 0;
    std::uint64_t window_probes = 0;
    std::uint64_t relayed_acks = 0;
    std::uint64_t out_of_order = 0;
    std::uint64_t challenge_acks = 0;
    std::uint64_t cookies_sent = 0;
    std::uint64_t cookies_accepted = 0;
    std::uint64_t mtu_reductions = 0;
    std::uint64_t mtu_black_holes = 0;

    struct Drops {
        std::uint64_t no_connection = 0;
        std::uint64_t connection_limit = 0;
        std::uint64_t no_route = 0;
        std::uint64_t bad_flags = 0;
        std::uint64_t bad_ack = 0;
        std::uint64_t old_timestamp = 0;
        std::uint64_t out_of_window = 0;
        std::uint64_t reassembly_full = 0;
    } drops;

    void report(metrics::Report& report) const;
};

}  // namespace portico::tcp
