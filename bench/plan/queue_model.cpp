#include "bench/plan/queue_model.hpp"

#include <algorithm>

namespace portico::plan {

// Pollaczek and Khinchine's formula.
double Station::residence(double rate) const noexcept {
    const double wait = rate / count * demand_squared / (2 * (1 - rate / capacity()));
    return visits * wait + demand;
}

std::vector<Station> stations_of(Design design, const Costs& costs, const Mix& mix, unsigned accelerators,
                                 unsigned nodes) {
    Station accelerator{"accelerators", accelerators};
    Station node{"nodes", nodes};
    Station disk{"disks", nodes};
    const auto visit = [](Station& station, double share, double microseconds) {
        if (microseconds <= 0) return;
        const double seconds = microseconds / 1e6;
        station.visits += share;
        station.demand += share * seconds;
        station.demand_squared += share * seconds * seconds;
    };
    const double node_hits = mix.hits() * (design == Design::hints ? 1 - mix.from_ram : 1);
    switch (design) {
        case Design::nodes_alone:
            visit(node, mix.uncacheable + mix.misses, costs.lone_miss);
            visit(node, node_hits, costs.lone_hit);
            break;
        case Design::bypass:
            visit(accelerator, mix.uncacheable, costs.miss);
            visit(accelerator, mix.misses + node_hits, costs.forward);
            visit(node, mix.misses, costs.node_miss);
            visit(node, node_hits, costs.node_hit);
            break;
        case Design::hints:
            visit(accelerator, mix.uncacheable + mix.misses, costs.miss);
            visit(accelerator, mix.misses, costs.push);
            visit(accelerator, mix.hits() - node_hits, costs.ram_hit);
            visit(accelerator, node_hits, costs.forward);
            visit(node, mix.misses, costs.node_push);
            visit(node, node_hits, costs.node_hit);
            break;
    }
    visit(disk, node_hits * mix.from_disk + mix.misses, costs.disk);
    std::vector<Station> stations{accelerator, node, disk};
    std::erase_if(stations, [](const Station& station) { return station.demand <= 0; });
    std::ranges::sort(stations, {}, &Station::capacity);
    return stations;
}

}  // namespace portico::plan
