// What the control thread tells the cores about the cluster.
#pragma once

#include <vector>

#include "portico/cluster/login.hpp"
#include "portico/hints/node_set.hpp"

namespace portico::cluster {

struct NodeState {
    hints::NodeIndex index = 0;
    io::Endpoint endpoint;
    // None while the node is down.
    SessionNumber session = SessionNumber::none;
    StoreId store = StoreId::unknown;
    std::uint64_t capacity = 0;
    unsigned busy_percent = 0;
    // It is given no records, and those that are asked for move to other nodes.
    bool draining = false;
    // It is in cluster.push_to.
    bool preferred = false;
    // It serves the clients of an overloaded accelerator.
    bool takes_clients = false;
    // It is still making up for missed removals, and is sent the new ones so that it can catch up.
    bool removals_only = false;

    bool reachable() const noexcept { return session != SessionNumber::none; }
    bool up() const noexcept { return reachable() && !removals_only; }
    friend bool operator==(const NodeState&, const NodeState&) = default;
};

struct ClusterView {
    std::vector<NodeState> nodes;
    // A store is out of reach and may come back, so removals have to be remembered for it.
    bool has_absentees = true;
    // There are other accelerators, which have to be told of changes.
    bool has_peers = false;

    friend bool operator==(const ClusterView&, const ClusterView&) = default;
};

// A removal that a core could not carry out everywhere that it had to.
struct MissedRemoval {
    std::string key;
    std::vector<StoreId> stores;
    // Whether `stores` are those that did not miss it.
    bool all_but = false;
};

}  // namespace portico::cluster
