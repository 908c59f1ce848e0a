#pragma once

#include <cstdint>

#include "portico/cluster/login.hpp"
#include "portico/hints/node_set.hpp"

namespace portico::cluster {

// What the control thread tells the cores about a node.
struct NodeState {
    hints::NodeIndex index = 0;
    io::Endpoint endpoint;
    // None while the node is down.
    SessionNumber session = SessionNumber::none;
    std::uint64_t capacity = 0;

    bool up() const noexcept { return session != SessionNumber::none; }
};

}  // namespace portico::cluster
