// All that an accelerator's threads share. It is made before they start, and outlives them.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "portico/cluster/login.hpp"
#include "portico/hints/table.hpp"
#include "portico/io/executor.hpp"
#include "portico/proxy/compiled_config.hpp"
#include "portico/service/access_log.hpp"
#include "portico/service/engine_group.hpp"

namespace portico::control {
class ControlPlane;
}

namespace portico::accelerator {

class Worker;

struct SharedState : Pinned {
    // Throws Error.
    SharedState(const config::Settings& settings, std::size_t core_count);

    const std::string secret;
    const hints::Hasher hasher;
    const cluster::AcceleratorId id;
    hints::Table hints;
    service::AccessLog access_log;
    service::EngineGroup cores;
    // By core. Each is for jobs that run there, and only for them.
    std::vector<Worker*> workers;
    io::Executor control_executor;
    control::ControlPlane* control = nullptr;
};

}  // namespace portico::accelerator
