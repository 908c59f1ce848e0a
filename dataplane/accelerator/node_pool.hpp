// One core's view of the nodes, and its connections to those that are up.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "portico/cluster/lane.hpp"
#include "portico/cluster/roster.hpp"
#include "portico/config/settings.hpp"

namespace portico::accelerator {

// The control thread, as a core sees it. Both are as in control::Membership.
class Registrar {
  public:
    virtual ~Registrar() = default;
    virtual void note_failure(cluster::SessionNumber session, std::string reason) = 0;
    virtual io::Task<> make_up_for(cluster::MissedRemoval missed) = 0;
};

class NodePool : Pinned {
  public:
    // All of it outlives the pool.
    struct Surroundings {
        io::Loop& loop;
        io::Dialer& dialer;
        io::Dialer& record_dialer;
        Registrar& registrar;
        std::string_view secret;
        cluster::AcceleratorId accelerator;
    };

    NodePool(const Surroundings& surroundings, const config::Cluster& settings)
        : around_(surroundings), settings_(settings) {}

    void update(const cluster::Roster& roster);
    const cluster::Roster& roster() const noexcept { return roster_; }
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

    // These are for a node that is reachable. A lane is valid until the fiber next waits.
    cluster::Lane& lookup_lane(hints::NodeIndex node, proxy::Key key);
    cluster::Lane& push_lane(hints::NodeIndex node, proxy::Key key);
    // Nothing if the lane fails, which takes the node out of use.
    io::Task<std::optional<cluster::Response>> call(
        hints::NodeIndex node, cluster::Lane& lane, io::Chain request,
        cluster::Lane::Departure departure = cluster::Lane::Departure::this_turn);
    // For connections of one's own, which are TCP even to a node on this machine. A client that is passed on
    // needs resets, and the end of a handoff must not overtake the ACKs that were relayed through the port.
    cluster::Lane::Route route(hints::NodeIndex node) const;
    Duration timeout() const noexcept { return settings_.timeout; }

  private:
    using Lanes = std::vector<std::unique_ptr<cluster::Lane>>;
    struct Node {
        cluster::NodeState state;
        Lanes lookups;
        Lanes pushes;
    };

    void open_lanes(Node& node);
    void take_stock();

    Surroundings around_;
    config::Cluster settings_;
    cluster::Roster roster_;
    std::array<Node, hints::max_nodes> nodes_;
    hints::NodeSet reachable_;
    hints::NodeSet up_;
    hints::NodeSet accepting_;
    hints::NodeSet preferred_;
    hints::NodeSet taking_clients_;
    std::uint64_t capacity_ = 0;
};

}  // namespace portico::accelerator
