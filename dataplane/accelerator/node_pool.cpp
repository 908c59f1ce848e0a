#include "node_pool.hpp"

namespace portico::accelerator {
namespace {

// A node that is writing as fast as its disk allows keeps pushes waiting, and no client waits with them.
constexpr unsigned push_timeout_factor = 15;

}  // namespace

void NodePool::update(const cluster::ClusterView& cluster_view) {
    cluster_view_ = cluster_view;
    std::array<cluster::NodeState, hints::max_nodes> states{};
    for (const cluster::NodeState& state : cluster_view.nodes) states[state.index] = state;
    for (hints::NodeIndex index = 0; index < hints::max_nodes; ++index) {
        Node& node = nodes_[index];
        // A session that this core has given up stays so.
        if (std::exchange(node.state, states[index]).session == states[index].session) continue;
        node = {states[index]};
        if (node.state.reachable()) open_connections(node);
    }
    classify_nodes();
}

cluster::NodeConnection::Route NodePool::route(hints::NodeIndex node) const {
    return {deps_.dialer, state(node).endpoint, deps_.secret, {deps_.accelerator, state(node).session}};
}

void NodePool::open_connections(Node& node) {
    const cluster::NodeConnection::Route usual = route(node.state.index);
    const cluster::NodeConnection::Route for_records{deps_.record_dialer, usual.node, usual.secret,
                                                     usual.session};
    const auto open = [&](Connections& connections, std::size_t count, Duration timeout) {
        while (connections.size() < count)
            connections.push_back(
                std::make_unique<cluster::NodeConnection>(deps_.loop, for_records, timeout));
    };
    open(node.lookups, settings_.lookup_connections, settings_.timeout);
    open(node.pushes, settings_.push_connections, settings_.timeout * push_timeout_factor);
}

void NodePool::classify_nodes() {
    reachable_ = up_ = accepting_ = preferred_ = taking_clients_ = {};
    capacity_ = 0;
    for (const Node& node : nodes_) {
        if (node.lookups.empty()) continue;
        const cluster::NodeState& state = node.state;
        reachable_.insert(state.index);
        if (!state.up()) continue;
        up_.insert(state.index);
        if (state.draining) continue;
        accepting_.insert(state.index);
        if (state.preferred) preferred_.insert(state.index);
        if (state.takes_clients) taking_clients_.insert(state.index);
        capacity_ = capacity_ == 0 ? state.capacity : std::min(capacity_, state.capacity);
    }
}

// Slices keep to the upper half of the connections, so that small objects do not queue behind them.
cluster::NodeConnection& NodePool::lookup_connection(hints::NodeIndex node, proxy::Key key) {
    const Connections& connections = nodes_[node].lookups;
    const std::size_t choice = key.hash.value % ((connections.size() + 1) / 2);
    return *connections[proxy::is_slice_key(key.text) ? connections.size() - 1 - choice : choice];
}

cluster::NodeConnection& NodePool::push_connection(hints::NodeIndex node, proxy::Key key) {
    const Connections& connections = nodes_[node].pushes;
    return *connections[key.hash.value % connections.size()];
}

io::Task<std::optional<cluster::Response>> NodePool::call(hints::NodeIndex node,
                                                          cluster::NodeConnection& connection,
                                                          io::Chain request,
                                                          cluster::NodeConnection::Departure departure) {
    const cluster::SessionNumber session = state(node).session;
    std::optional<cluster::Response> response = co_await connection.call(std::move(request), departure);
    // While the node is up in the same session, the connection is still there.
    if (!response && reachable_.contains(node) && state(node).session == session) {
        deps_.membership.note_failure(session, connection.failure());
        nodes_[node] = {state(node)};
        classify_nodes();
    }
    co_return response;
}

}  // namespace portico::accelerator
