#include "node_pool.hpp"

namespace portico::accelerator {
namespace {

// A node that is writing as fast as its disk allows keeps pushes waiting, and no client waits with them.
constexpr unsigned push_patience_factor = 15;

}  // namespace

void NodePool::update(const cluster::Roster& roster) {
    roster_ = roster;
    std::array<cluster::NodeState, hints::max_nodes> states{};
    for (const cluster::NodeState& state : roster.nodes) states[state.index] = state;
    for (hints::NodeIndex index = 0; index < hints::max_nodes; ++index) {
        Node& node = nodes_[index];
        // A session that this core has given up stays so.
        if (std::exchange(node.state, states[index]).session == states[index].session) continue;
        node = {states[index]};
        if (node.state.reachable()) open_lanes(node);
    }
    take_stock();
}

cluster::Lane::Route NodePool::route(hints::NodeIndex node) const {
    return {around_.dialer, state(node).endpoint, around_.secret, {around_.accelerator, state(node).session}};
}

void NodePool::open_lanes(Node& node) {
    const cluster::Lane::Route usual = route(node.state.index);
    const cluster::Lane::Route for_records{around_.record_dialer, usual.node, usual.secret, usual.session};
    const auto open = [&](Lanes& lanes, std::size_t count, Duration patience) {
        while (lanes.size() < count)
            lanes.push_back(std::make_unique<cluster::Lane>(around_.loop, for_records, patience));
    };
    open(node.lookups, settings_.lookup_connections, settings_.timeout);
    open(node.pushes, settings_.push_connections, settings_.timeout * push_patience_factor);
}

void NodePool::take_stock() {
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
cluster::Lane& NodePool::lookup_lane(hints::NodeIndex node, proxy::Key key) {
    const Lanes& lanes = nodes_[node].lookups;
    const std::size_t choice = key.hash.value % ((lanes.size() + 1) / 2);
    return *lanes[proxy::is_slice_key(key.text) ? lanes.size() - 1 - choice : choice];
}

cluster::Lane& NodePool::push_lane(hints::NodeIndex node, proxy::Key key) {
    const Lanes& lanes = nodes_[node].pushes;
    return *lanes[key.hash.value % lanes.size()];
}

io::Task<std::optional<cluster::Response>> NodePool::call(hints::NodeIndex node, cluster::Lane& lane,
                                                          io::Chain request,
                                                          cluster::Lane::Departure departure) {
    const cluster::SessionNumber session = state(node).session;
    std::optional<cluster::Response> response = co_await lane.call(std::move(request), departure);
    // While the node is up in the same session, the lane is still there.
    if (!response && reachable_.contains(node) && state(node).session == session) {
        around_.registrar.note_failure(session, lane.failure());
        nodes_[node] = {state(node)};
        take_stock();
    }
    co_return response;
}

}  // namespace portico::accelerator
