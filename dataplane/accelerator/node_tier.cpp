#include "node_tier.hpp"

#include "portico/io/gather.hpp"

namespace portico::accelerator {
namespace {

// A node that is writing as fast as its disk allows keeps pushes waiting, and no client waits with them.
constexpr unsigned push_patience_factor = 15;

bool is_ok(const std::optional<cluster::Response>& response) {
    return response && response->head.status == 200;
}

}  // namespace

NodeTier::NodeTier(const Surroundings& surroundings, const config::Cluster& settings)
    : around_(surroundings), settings_(settings), reports_(surroundings.loop) {}

void NodeTier::update(const cluster::NodeState& state) {
    Node& node = nodes_[state.index];
    node = {state};
    members_.insert(state.index);
    up_.erase(state.index);
    if (state.up()) {
        up_.insert(state.index);
        const cluster::Lane::Route route{
            around_.dialer, state.endpoint, around_.secret, {around_.accelerator, state.session}};
        const auto open = [&](Lanes& lanes, std::size_t count, Duration patience) {
            while (lanes.size() < count)
                lanes.push_back(std::make_unique<cluster::Lane>(around_.loop, route, patience));
        };
        open(node.lookups, settings_.lookup_connections, settings_.timeout);
        open(node.pushes, settings_.push_connections, settings_.timeout * push_patience_factor);
    }
    capacity_ = 0;
    for (const Node& each : nodes_) {
        if (each.state.up())
            capacity_ = capacity_ == 0 ? each.state.capacity : std::min(capacity_, each.state.capacity);
    }
}

// Slices keep to the upper half of the connections, so that small objects do not queue behind them.
cluster::Lane& NodeTier::lookup_lane(hints::NodeIndex node, proxy::Key key) {
    const Lanes& lanes = nodes_[node].lookups;
    const std::size_t choice = key.hash.value % ((lanes.size() + 1) / 2);
    return *lanes[proxy::is_slice_key(key.text) ? lanes.size() - 1 - choice : choice];
}

cluster::Lane& NodeTier::push_lane(hints::NodeIndex node, proxy::Key key) {
    const Lanes& lanes = nodes_[node].pushes;
    return *lanes[key.hash.value % lanes.size()];
}

io::Task<NodeTier::Outcome> NodeTier::call(hints::NodeIndex node, cluster::Lane& lane, io::Chain request) {
    Outcome outcome{.session = nodes_[node].state.session};
    outcome.response = co_await lane.call(std::move(request));
    // While the session is the same, the lane is still there.
    if (!outcome.response && nodes_[node].state.session == outcome.session) {
        reports_.spawn(report_failure(node, outcome.session, lane.failure()));
        update({node, nodes_[node].state.endpoint});
    }
    co_return outcome;
}

io::Task<> NodeTier::report_failure(hints::NodeIndex node, cluster::SessionNumber session,
                                    std::string reason) {
    co_await around_.registrar.note_failure(node, session, std::move(reason), {});
}

io::Task<std::optional<proxy::Encoded>> NodeTier::load(proxy::Key key) {
    for (hints::NodeSet candidates = hinted(key.hash); !candidates.empty(); candidates = candidates & up_) {
        const hints::NodeIndex node = candidates.first();
        candidates.erase(node);
        cluster::Lane& lane = lookup_lane(node, key);
        Outcome outcome{};
        if (lane.outstanding() < max_outstanding_lookups)
            outcome = co_await call(node, lane, cluster::load_request(key.text));
        ++(!outcome.response ? failed_lookups_ : is_ok(outcome.response) ? true_hits_ : false_hits_);
        if (is_ok(outcome.response)) co_return cluster::take_record(*outcome.response);
    }
    co_return std::nullopt;
}

hints::NodeIndex NodeTier::place(proxy::Key key) {
    const std::string_view url_text = proxy::url_of_key(key.text);
    const hints::KeyHash url = url_text.size() == key.text.size() ? key.hash : around_.hasher(url_text);
    Placement& recent = placements_[url.value % placements_.size()];

    // A newer version replaces the older; variants and slices join their object.
    hints::NodeSet choices = hinted(key.hash);
    if (choices.empty() && recent.url == url && up_.contains(recent.node)) return recent.node;
    if (choices.empty()) choices = hinted(url);
    if (choices.empty()) {
        const hints::NodeSet later = up_ & hints::NodeSet(~std::uint64_t{1} << last_placed_);
        last_placed_ = (later.empty() ? up_ : later).first();
        choices.insert(last_placed_);
    }
    recent = {url, choices.first()};
    return recent.node;
}

io::Task<bool> NodeTier::store(proxy::Key key, proxy::Encoded record) {
    if (up_.empty()) co_return false;
    const hints::NodeIndex node = place(key);
    hints::NodeSet outdated = hinted(key.hash);
    around_.hints.set(node, key.hash);
    const Outcome outcome =
        co_await call(node, push_lane(node, key), cluster::store_request(key.text, std::move(record)));
    if (outcome.response) outdated.erase(node);
    // An update that was on its way may have erased the hint.
    if (is_ok(outcome.response)) around_.hints.set(node, key.hash);
    // A slice never changes, so a second copy does no harm.
    if (!outdated.empty() && !proxy::is_slice_key(key.text)) co_await remove_from(outdated, key);
    co_return is_ok(outcome.response);
}

io::Task<bool> NodeTier::refresh(proxy::Key key, io::Chain meta) {
    const hints::NodeSet holders = hinted(key.hash);
    if (holders.empty()) co_return false;
    const hints::NodeIndex node = holders.first();
    const Outcome outcome =
        co_await call(node, push_lane(node, key), cluster::refresh_request(key.text, std::move(meta)));
    co_return is_ok(outcome.response);
}

io::Task<> NodeTier::remove(proxy::Key key, proxy::Reach reach) {
    return remove_from(reach == proxy::Reach::everywhere ? members_ : hinted(key.hash), key);
}

io::Task<> NodeTier::remove_from(hints::NodeSet nodes, proxy::Key key) {
    PoolVector<io::Task<bool>> removals;
    for (; !nodes.empty(); nodes.erase(nodes.first())) removals.push_back(remove_from(nodes.first(), key));
    co_await io::gather(std::move(removals));
}

io::Task<bool> NodeTier::remove_from(hints::NodeIndex node, proxy::Key key) {
    for (;;) {
        Outcome outcome{};
        if (up_.contains(node))
            outcome = co_await call(node, push_lane(node, key), cluster::remove_request(key.text));
        if (is_ok(outcome.response)) co_return true;
        const bool noted = co_await around_.registrar.note_failure(
            node, outcome.session, "it did not carry out a removal", std::string(key.text));
        if (noted) co_return false;
    }
}

void NodeTier::report(metrics::Report& report) const {
    report.counter("hints.true_hits", "Look-ups that the hinted node answered", true_hits_);
    report.counter("hints.false_hits", "Look-ups of records that the hinted node did not have", false_hits_);
    report.counter("cluster.failed_lookups", "Look-ups that a node did not answer", failed_lookups_);
}

}  // namespace portico::accelerator
