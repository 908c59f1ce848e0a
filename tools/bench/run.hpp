// A run from start to end: the cores work, and the calling thread keeps the time and shows progress.
#pragma once

#include "portico/config/settings.hpp"
#include "tools/bench/generator.hpp"

namespace portico::load {

struct Plan {
    // For the port, if there is one.
    config::Settings settings;
    Load load;
    // Null for an origin alone.
    std::unique_ptr<Workload> workload;
    std::optional<io::Endpoint> origin;
    Duration warm_up{};
    // Unset: until the workload ends, or a signal comes.
    std::optional<Duration> duration;
};

// Errors from before the measurement count too. Throws Error.
Statistics carry_out(const Plan& plan);

}  // namespace portico::load
