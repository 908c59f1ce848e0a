#pragma once

#include "bench/plan/cluster_model.hpp"
#include "bench/plan/size_curve.hpp"

namespace portico::plan {

// Sizes that suit the log, as lines of a config file.
std::string recommend_sizes(const SizeCurve& curve, const Scenario& scenario);

}  // namespace portico::plan
