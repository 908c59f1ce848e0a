#pragma once

#include "tools/plan/simulate.hpp"

namespace portico::plan {

// A page that needs no other file and runs no script.
std::string to_html(const Simulation& simulation);

}  // namespace portico::plan
