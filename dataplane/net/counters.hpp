#pragma once

#include <cstdint>

#include "portico/metrics/report.hpp"

namespace portico::net {

// Each is described where it is reported.
struct Counters {
    std::uint64_t arp_requests = 0;
    std::uint64_t arp_replies = 0;
    std::uint64_t address_conflicts = 0;
    std::uint64_t echo_replies = 0;
    std::uint64_t icmp_errors_in = 0;
    std::uint64_t icmp_errors_out = 0;

    std::uint64_t forwarded = 0;
    std::uint64_t intercepted = 0;

    struct Drops {
        std::uint64_t malformed = 0;
        std::uint64_t truncated = 0;
        std::uint64_t bad_checksum = 0;
        std::uint64_t not_for_us = 0;
        std::uint64_t bad_source = 0;
        std::uint64_t fragment = 0;
        std::uint64_t unknown_protocol = 0;
        std::uint64_t no_route = 0;
        std::uint64_t too_big = 0;
        std::uint64_t arp_queue_full = 0;
        std::uint64_t arp_failed = 0;
        std::uint64_t hop_limit = 0;
        std::uint64_t port_full = 0;
    } drops;

    void report(metrics::Report& report) const;
};

}  // namespace portico::net
