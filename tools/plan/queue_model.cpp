#include "tools/plan/queue_model.hpp"

#include <algorithm>

namespace portico::plan {

// Pollaczek and Khinchine's formula.
double Executor::residence(double rate) const noexcept {
    const double wait = rate / count * demand_squared / (2 * (1 - rate / capacity()));
    return visits * wait + demand;
}

std::vector<Executor> executors_of(Design design, const Costs& costs, const Mix& mix, unsigned accelerators,
                                   unsigned nodes) {
    Executor accelerator{"accelerators", accelerators};
    Executor node{"nodes", nodes};
    Executor disk{"disks", nodes};
    const auto visit = [](Executor& executor, double share, double microseconds) {
        if (microseconds <= 0) return;
        const double seconds = microseconds / 1e6;
        executor.visits += share;
        executor.demand += share * seconds;
        executor.demand_squared += share * seconds * seconds;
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
    std::vector<Executor> executors{accelerator, node, disk};
    std::erase_if(executors, [](const Executor& executor) { return executor.demand <= 0; });
    std::ranges::sort(executors, {}, &Executor::capacity);
    return executors;
}

}  // namespace portico::plan
