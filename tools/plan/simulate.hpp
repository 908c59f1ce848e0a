// Runs logs through a cluster, and through its variations, in one pass.
#pragma once

#include "tools/plan/cluster_model.hpp"
#include "tools/plan/size_curve.hpp"

namespace portico::plan {

struct Run {
    Scenario scenario;
    Counts counts;
};

struct Simulation {
    std::vector<std::string> logs;
    TraceSummary trace;
    Run base;
    std::vector<Counts> history;
    std::vector<Run> sweep;
    std::vector<SizeCurve::Point> curve;
    std::string recommendation;
};

// Each of `sweeps` is "KEY=VALUE,VALUE..."; every combination is run. Throws Error.
Simulation simulate(const std::vector<std::string>& logs, const Scenario& base,
                    const std::vector<std::string>& sweeps);

}  // namespace portico::plan
