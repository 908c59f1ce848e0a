// Where the queueing model's costs come from. All throw Error.
#pragma once

#include <array>
#include <string>
#include <utility>

#include "tools/plan/queue_model.hpp"

namespace portico::plan {

inline constexpr std::array<std::pair<std::string_view, double Costs::*>, 10> cost_names{
    {{"miss", &Costs::miss},
     {"ram_hit", &Costs::ram_hit},
     {"forward", &Costs::forward},
     {"push", &Costs::push},
     {"node_miss", &Costs::node_miss},
     {"node_hit", &Costs::node_hit},
     {"node_push", &Costs::node_push},
     {"lone_miss", &Costs::lone_miss},
     {"lone_hit", &Costs::lone_hit},
     {"disk", &Costs::disk}}};

// For objects of 8 KB.
Costs papers_costs();
// From the results.json of scripts/bench.
Costs measured_costs(const std::string& path, std::uint64_t object_size);
// "NAME=MICROSECONDS"
void set_cost(Costs& costs, const std::string& assignment);

}  // namespace portico::plan
