// A cluster as a network of M/G/1 queues ("Web Proxy Acceleration", section 3): accelerator cores, nodes and
// their disks. Each step of a request takes a fixed time, and requests are spread evenly.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace portico::plan {

// Microseconds for each.
struct Costs {
    // At an accelerator.
    double miss = 0;
    double ram_hit = 0;
    double forward = 0;
    double push = 0;
    // At a node.
    double node_miss = 0;
    double node_hit = 0;
    double node_push = 0;
    // At a node that has no accelerator.
    double lone_miss = 0;
    double lone_hit = 0;
    double disk = 0;
};

// Shares of 1.
struct Mix {
    double uncacheable = 0.4;
    double misses = 0.25;
    // Of the hits.
    double from_ram = 0;
    // Of the nodes' hits.
    double from_disk = 0.75;

    double hits() const noexcept { return 1 - uncacheable - misses; }
};

enum class Design : std::uint8_t { nodes_alone, bypass, hints };

struct Executor {
    std::string_view name;
    unsigned count = 0;
    // The first two moments of the time that a request takes of one, in seconds.
    double demand = 0;
    double demand_squared = 0;
    double visits = 0;

    double capacity() const noexcept { return count / demand; }
    // Waiting and service, for the mean request. `rate` is below the capacity.
    double residence(double rate) const noexcept;
};

// Those that have work. The first is the bottleneck.
std::vector<Executor> executors_of(Design design, const Costs& costs, const Mix& mix, unsigned accelerators,
                                   unsigned nodes);

}  // namespace portico::plan
