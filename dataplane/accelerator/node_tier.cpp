#include "node_tier.hpp"

#include <algorithm>

#include "portico/io/gather.hpp"

namespace portico::accelerator {

using cluster::succeeded;

void NodeTier::weigh_nodes() {
    for (const cluster::NodeState& node : nodes_.cluster_view().nodes)
        placer_.describe(node.index, node.capacity, node.busy_percent);
}

bool NodeTier::wants_stored_again(proxy::Key key) const {
    if (nodes_.accepting() == nodes_.up() || nodes_.accepting().empty()) return false;
    return (hinted(key.hash) & nodes_.accepting()).empty();
}

bool NodeTier::lives_at(const io::Endpoint& endpoint) const {
    const std::vector<cluster::NodeState>& members = nodes_.cluster_view().nodes;
    return std::any_of(members.begin(), members.end(),
                       [&](const cluster::NodeState& node) { return node.endpoint == endpoint; });
}

io::Task<std::optional<proxy::Encoded>> NodeTier::load(proxy::Key key) {
    for (hints::NodeSet candidates = hinted(key.hash); !candidates.empty();
         candidates = candidates & nodes_.up()) {
        const hints::NodeIndex node = candidates.first();
        candidates.erase(node);
        cluster::NodeConnection& connection = nodes_.lookup_connection(node, key);
        std::optional<cluster::Response> response;
        if (connection.outstanding() < max_outstanding_lookups)
            response = co_await nodes_.call(node, connection, cluster::load_request(key.text));
        ++(!response ? failed_lookups_ : succeeded(response) ? true_hits_ : false_hits_);
        if (succeeded(response)) co_return cluster::take_record(*response);
    }
    co_return std::nullopt;
}

hints::NodeIndex NodeTier::place(proxy::Key key) {
    const std::string_view url_text = proxy::url_of_key(key.text);
    const hints::KeyHash url = url_text.size() == key.text.size() ? key.hash : deps_.hasher(url_text);
    return placer_.place(
        url, {nodes_.accepting(), nodes_.preferred(), hinted(key.hash), hinted(url)},
        [&](hints::NodeIndex node) { return nodes_.push_connection(node, key).outstanding(); });
}

io::Task<bool> NodeTier::is_present(hints::NodeIndex node, proxy::Key key) {
    if (!nodes_.up().contains(node)) co_return false;
    const auto response =
        co_await nodes_.call(node, nodes_.push_connection(node, key), cluster::presence_request(key.text));
    co_return succeeded(response);
}

io::Task<hints::NodeSet> NodeTier::holders_of(proxy::Key key) {
    hints::NodeSet asked = nodes_.up();
    PoolVector<io::Task<bool>> questions;
    for (hints::NodeSet left = asked; !left.empty(); left.erase(left.first()))
        questions.push_back(is_present(left.first(), key));
    const PoolVector<bool> answers = co_await io::gather(std::move(questions));
    hints::NodeSet holders;
    for (const bool present : answers) {
        if (present) holders.insert(asked.first());
        asked.erase(asked.first());
    }
    co_return holders;
}

io::Task<std::vector<proxy::Presence>> NodeTier::locate(proxy::Key key) {
    const hints::NodeSet holders = co_await holders_of(key);
    std::vector<proxy::Presence> presences;
    for (const cluster::NodeState& node : nodes_.cluster_view().nodes)
        presences.push_back(
            {node.endpoint, hinted(key.hash).contains(node.index), holders.contains(node.index)});
    co_return presences;
}

io::Task<hints::NodeSet> NodeTier::audit(proxy::Key key) {
    const hints::NodeSet holders = co_await holders_of(key);
    ++audited_misses_;
    false_misses_ += holders.empty() ? 0 : 1;
    co_return holders;
}

io::Task<bool> NodeTier::store(proxy::Key key, proxy::Encoded record) {
    // A whole slice never changes, so a second copy does no harm.
    const bool may_differ = !proxy::is_slice_key(key.text) || proxy::is_partial_slice_key(key.text);
    hints::NodeSet outdated = may_differ ? hinted(key.hash) : hints::NodeSet();
    if (may_differ && outdated.empty() && settings_.audit_every != 0 &&
        ++unhinted_pushes_ % settings_.audit_every == 0)
        outdated = co_await audit(key);
    std::optional<cluster::Response> response;
    if (!nodes_.accepting().empty()) {
        const hints::NodeIndex node = place(key);
        const cluster::StoreId store = nodes_.state(node).store;
        cluster::NodeConnection& connection = nodes_.push_connection(node, key);
        // Another accelerator reads the node as soon as it has heard of a change, or has made one.
        const auto departure = nodes_.cluster_view().has_peers
                                   ? cluster::NodeConnection::Departure::this_turn
                                   : cluster::NodeConnection::Departure::with_batch;
        std::optional<hints::Label> label;
        if (settings_.registration == config::Registration::eager) label = deps_.hints.set(node, key.hash);
        response = co_await nodes_.call(
            node, connection, cluster::store_request(key.text, std::move(record), label), departure);
        if (!response && outdated.contains(node)) co_await owe_removal(store, key);
        outdated.erase(node);
    }
    if (!outdated.empty()) co_await remove_from(outdated, key, proxy::Reach::where_hinted);
    co_return succeeded(response);
}

io::Task<bool> NodeTier::refresh(proxy::Key key, io::Chain meta) {
    const hints::NodeSet holders = hinted(key.hash) & nodes_.accepting();
    if (holders.empty()) co_return false;
    const hints::NodeIndex node = holders.first();
    const auto response = co_await nodes_.call(node, nodes_.push_connection(node, key),
                                               cluster::refresh_request(key.text, std::move(meta)));
    co_return succeeded(response);
}

io::Task<> NodeTier::remove(proxy::Key key, proxy::Reach reach) {
    return remove_from(reach == proxy::Reach::everywhere ? nodes_.reachable() : hinted(key.hash), key, reach);
}

io::Task<> NodeTier::remove_from(hints::NodeSet nodes, proxy::Key key, proxy::Reach reach) {
    const bool everywhere = reach == proxy::Reach::everywhere;
    const bool has_absentees = everywhere && (nodes_.cluster_view().has_absentees ||
                                              nodes.size() < nodes_.cluster_view().nodes.size());
    PoolVector<cluster::StoreId> stores;
    PoolVector<io::Task<bool>> removals;
    for (; !nodes.empty(); nodes.erase(nodes.first())) {
        stores.push_back(nodes_.state(nodes.first()).store);
        removals.push_back(remove_one(nodes.first(), stores.back(), key, reach));
    }
    // First, or a node could return owing nothing while a slow one is waited for.
    if (has_absentees) {
        cluster::MissedRemoval absent{std::string(key.text), {stores.begin(), stores.end()}, true};
        co_await deps_.membership.repeat_removal(std::move(absent));
    }
    const PoolVector<bool> removed = co_await io::gather(std::move(removals));
    if (std::find(removed.begin(), removed.end(), false) == removed.end()) co_return;

    cluster::MissedRemoval missed{.key = std::string(key.text), .all_but = everywhere};
    for (std::size_t i = 0; i < stores.size(); ++i) {
        if (removed[i] == everywhere) missed.stores.push_back(stores[i]);
    }
    co_await deps_.membership.repeat_removal(std::move(missed));
}

io::Task<bool> NodeTier::remove_one(hints::NodeIndex node, cluster::StoreId store, proxy::Key key,
                                    proxy::Reach reach) {
    if (!nodes_.reachable().contains(node) || nodes_.state(node).store != store) co_return false;
    const auto durability =
        reach == proxy::Reach::everywhere ? cluster::Durability::before_answer : cluster::Durability::soon;
    const auto response = co_await nodes_.call(node, nodes_.push_connection(node, key),
                                               cluster::remove_request(key.text, durability));
    co_return succeeded(response);
}

io::Task<> NodeTier::owe_removal(cluster::StoreId store, proxy::Key key) {
    return deps_.membership.repeat_removal({std::string(key.text), {store}});
}

void NodeTier::report(metrics::Report& report) const {
    report.counter("hints.true_hits", "Look-ups that the hinted node answered", true_hits_);
    report.counter("hints.false_hits", "Look-ups of records that the hinted node did not have", false_hits_);
    report.counter("hints.audited_misses", "Stored misses that were checked against every node",
                   audited_misses_);
    report.counter("hints.false_misses", "Audited misses that a node had after all", false_misses_);
    report.counter("cluster.failed_lookups", "Look-ups that a node did not answer", failed_lookups_);
}

}  // namespace portico::accelerator
