// What each command prints. The JSON's names are an interface: docs/plan.md lists them.
#pragma once

#include "tools/plan/figures.hpp"
#include "tools/plan/queue_model.hpp"
#include "tools/plan/simulate.hpp"
#include "tools/plan/tree.hpp"

namespace portico::plan {

struct Report {
    std::string text;
    Json json;
};

Figures figures_of(const TraceSummary& trace);
Figures figures_of(const Run& run);
// What was changed, and the chief figures.
std::vector<Figures> sweep_rows(const Simulation& simulation);
Report report_on(const Simulation& simulation);

Report report_on(const TraceSummary& trace, const std::deque<TreeModel>& trees);

struct ModelInputs {
    Costs costs;
    Mix mix;
    unsigned accelerators = 1;
    unsigned nodes = 2;
    std::uint64_t object_size = 8192;
    // That of a node is 1.
    double accelerator_price = 1;
    // The share of the capacity that is to be used.
    double load = 0.8;
    std::optional<double> target_gigabits;
};
// Throws Error.
Report report_on(const ModelInputs& inputs);

}  // namespace portico::plan
