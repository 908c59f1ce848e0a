// All that an accelerator's threads share. It is made before they start, and outlives them.
#pragma once

#include <deque>
#include <memory>
#include <string>

#include "claim_table.hpp"
#include "portico/cluster/login.hpp"
#include "portico/hints/table.hpp"
#include "portico/io/executor.hpp"
#include "portico/proxy/compiled_config.hpp"
#include "portico/service/access_log.hpp"

namespace portico::control {
class ControlPlane;
}

namespace portico::accelerator {

class Worker;

struct SharedState : Pinned {
    // The pointer beside an executor is for jobs that run there, and only for them.
    struct CoreSlot {
        io::Executor executor;
        Worker* worker = nullptr;
    };

    // Throws Error.
    SharedState(const config::Settings& settings, std::size_t core_count);

    const std::string secret;
    const hints::Hasher hasher;
    const cluster::AcceleratorId id;
    hints::Table hints;
    ClaimTable claims;
    service::AccessLog access_log;
    std::deque<CoreSlot> cores;
    io::Executor control_executor;
    control::ControlPlane* control = nullptr;
};

}  // namespace portico::accelerator
