#pragma once

#include "tools/plan/cluster_model.hpp"
#include "tools/plan/size_curve.hpp"

namespace portico::plan {

// Sizes that suit the log, as lines of a config file.
std::string recommend_sizes(const SizeCurve& curve, const Scenario& scenario);

}  // namespace portico::plan
