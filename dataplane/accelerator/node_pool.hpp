// One core's view of the nodes, and its connections to those that are up.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "portico/cluster/cluster_view.hpp"
#include "portico/cluster/node_connection.hpp"
#include "portico/config/settings.hpp"

namespace portico::accelerator {

// The control thread, as a core sees it. Both are as in control::Membership.
class MembershipClient {
  public:
    virtual ~MembershipClient() = default;
    virtual void note_failure(cluster::SessionNumber session, std::string reason) = 0;
    virtual io::Task<> repeat_removal(cluster::MissedRemoval missed) = 0;
};

class NodePool : Pinned {
  public:
    // All of it outlives the pool.
    struct Dependencies {
        io::Loop& loop;
        io::Dialer& dialer;
        io::Dialer& record_dialer;
        MembershipClient& membership;
        std::string_view secret;
        cluster::AcceleratorId accelerator;
    };

    NodePool(const Dependencies& dependencies, const config::Cluster& settings)
        : deps_(dependencies), settings_(settings) {}

    void update(const cluster::ClusterView& cluster_view);
    const cluster::ClusterView& cluster_view() const noexcept { return cluster_view_; }
    const cluster::NodeState& state(hints::NodeIndex node) const noexcept { return nodes_[node].state; }
    hints::NodeSet up() const noexcept { return up_; }
    // With those that take only removals so far.
    hints::NodeSet reachable() const noexcept { return reachable_; }
    // Up, and not draining.
    hints::NodeSet accepting() const noexcept { return accepting_; }
    hints::NodeSet preferred() const noexcept { return preferred_; }
    hints::NodeSet taking_clients() const noexcept { return taking_clients_; }
    // The least of those that are accepting; 0 if none is.
    std::uint64_t capacity() const noexcept { return capacity_; }

    // These are for a node that is reachable. A connection is valid until the fiber next waits.
    cluster::NodeConnection& lookup_connection(hints::NodeIndex node, proxy::Key key);
    cluster::NodeConnection& push_connection(hints::NodeIndex node, proxy::Key key);
    // Nothing if the connection fails, which takes the node out of use.
    io::Task<std::optional<cluster::Response>> call(
        hints::NodeIndex node, cluster::NodeConnection& connection, io::Chain request,
        cluster::NodeConnection::Departure departure = cluster::NodeConnection::Departure::this_turn);
    // For connections of one's own, which are TCP even to a node on this machine. A client that is passed on
    // needs resets, and the end of a handoff must not overtake the ACKs that were relayed through the port.
    cluster::NodeConnection::Route route(hints::NodeIndex node) const;
    Duration timeout() const noexcept { return settings_.timeout; }

  private:
    using Connections = std::vector<std::unique_ptr<cluster::NodeConnection>>;
    struct Node {
        cluster::NodeState state;
        Connections lookups;
        Connections pushes;
    };

    void open_connections(Node& node);
    void classify_nodes();

    Dependencies deps_;
    config::Cluster settings_;
    cluster::ClusterView cluster_view_;
    std::array<Node, hints::max_nodes> nodes_;
    hints::NodeSet reachable_;
    hints::NodeSet up_;
    hints::NodeSet accepting_;
    hints::NodeSet preferred_;
    hints::NodeSet taking_clients_;
    std::uint64_t capacity_ = 0;
};

}  // namespace portico::accelerator
