// All that an accelerator's threads share. It is made before they start, and outlives them.
#pragma once

#include <deque>
#include <memory>
#include <string>

#include "claim_table.hpp"
#include "portico/cluster/login.hpp"
#include "portico/hints/table.hpp"
#include "portico/io/station.hpp"
#include "portico/proxy/setup.hpp"
#include "portico/service/access_log.hpp"

namespace portico::control {
class ControlPlane;
}

namespace portico::accelerator {

class Worker;

struct Commons : Pinned {
    // The pointer beside a station is for jobs that run there, and only for them.
    struct CoreSeat {
        io::Station station;
        Worker* worker = nullptr;
    };

    // Throws Error.
    Commons(const config::Settings& settings, std::size_t core_count);

    const std::string secret;
    const hints::Hasher hasher;
    const cluster::AcceleratorId id;
    hints::Table hints;
    ClaimTable claims;
    service::AccessLog access_log;
    std::deque<CoreSeat> cores;
    io::Station control_station;
    control::ControlPlane* control = nullptr;
};

}  // namespace portico::accelerator
