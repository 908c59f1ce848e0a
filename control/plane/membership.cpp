#include "membership.hpp"

#include <algorithm>
#include <numeric>

#include "portico/base/log.hpp"
#include "portico/io/gather.hpp"

namespace portico::control {
namespace {

// An accelerator that has lost its connections still has its RAM cache, and reads later what it has missed.
constexpr Duration memory_of_peers = 10min;

template <typename T>
bool has_item(const std::vector<T>& items, const T& item) {
    return std::find(items.begin(), items.end(), item) != items.end();
}

}  // namespace

Membership::Membership(const Dependencies& dependencies, const config::Cluster& settings,
                       NoticeReader& notices)
    : state_(dependencies.loop, settings.state_file),
      deps_{dependencies.loop, dependencies.cores,      *this,
            notices,           state_.pending_purges(), dependencies.hints,
            counters_,         dependencies.secret,     dependencies.accelerator,
            settings.timeout,  dependencies.loop.now()},
      discovery_(dependencies.loop, dependencies.resolver, settings.dns_period,
                 [this] { match_discovery(); }) {
    if (!settings.nodes.empty() && settings.state_file.empty())
        log::warning(
            "cluster.state_file is not set, so a restart forgets what absent nodes have yet to purge");
    follow(settings);
}

Membership::~Membership() {
    for (const Member& member : members_) member.monitor->retire();
}

void Membership::follow(const config::Cluster& settings) {
    push_to_ = settings.push_to;
    discovery_.follow(settings.nodes);
    match_discovery();
}

void Membership::match_discovery() {
    const Discovery::Addresses wanted = discovery_.addresses();
    deps_.hints.expect_nodes(static_cast<unsigned>(wanted.size()));
    hints::NodeSet free(~std::uint64_t{0});
    std::vector<Member> former = std::exchange(members_, {});
    Discovery::Addresses newcomers;
    for (const auto& [endpoint, entry] : wanted) {
        const auto known =
            std::find_if(former.begin(), former.end(), [&, &address = endpoint](const Member& member) {
                return member.monitor->state().endpoint == address;
            });
        if (known == former.end()) {
            newcomers.emplace_back(endpoint, entry);
            continue;
        }
        free.erase(known->monitor->state().index);
        members_.push_back({std::move(known->monitor), entry});
        former.erase(known);
    }
    for (const Member& member : former) {
        log::info("node {} has left", member.monitor->state().endpoint.to_string());
        member.monitor->retire();
    }
    for (const auto& [endpoint, entry] : newcomers) {
        if (free.empty()) break;
        members_.push_back({std::make_shared<NodeMonitor>(deps_, free.first(), endpoint), entry});
        free.erase(free.first());
    }
    const std::size_t left_out = wanted.size() - members_.size();
    if (std::exchange(left_out_, left_out) < left_out)
        log::warning("cluster.nodes gives {} addresses; only {} are used", wanted.size(), hints::max_nodes);
    review();
}

bool Membership::tried() const {
    return discovery_.tried() && std::all_of(members_.begin(), members_.end(),
                                             [](const Member& member) { return member.monitor->tried(); });
}

std::shared_ptr<NodeMonitor> Membership::holder_of(cluster::StoreId store) const {
    for (const Member& member : members_) {
        if (member.monitor->line() && member.monitor->state().store == store) return member.monitor;
    }
    return nullptr;
}

std::string Membership::admit_store(const NodeMonitor& node, cluster::StoreId store) {
    if (const auto other = holder_of(store); other && other.get() != &node) {
        return fmt::format("it has the same store as {}: the node is listed twice, or its store is a copy",
                           other->state().endpoint.to_string());
    }
    state_.pending_purges().open(store);
    return {};
}

cluster::ClusterView Membership::make_cluster_view() {
    cluster::ClusterView cluster_view;
    std::vector<cluster::StoreId> present;
    bool has_strangers = !discovery_.complete();
    for (const auto& [monitor, entry] : members_) {
        cluster_view.nodes.push_back(monitor->state());
        cluster_view.nodes.back().preferred = has_item(push_to_, entry);
        if (monitor->state().reachable()) present.push_back(monitor->state().store);
        has_strangers = has_strangers || monitor->state().store == cluster::StoreId::unknown;
        if (monitor->status() && monitor->status()->other_accelerators > 0)
            peers_expected_until_ = deps_.loop.now() + memory_of_peers;
    }
    PendingPurges& pending_purges = state_.pending_purges();
    if (has_strangers) pending_purges.open(cluster::StoreId::unknown);
    if (!has_strangers) pending_purges.close(cluster::StoreId::unknown);

    const std::vector<cluster::StoreId> stores = pending_purges.stores();
    cluster_view.has_absentees = present.size() < members_.size() ||
                                 std::any_of(stores.begin(), stores.end(), [&](cluster::StoreId store) {
                                     return !has_item(present, store);
                                 });
    cluster_view.has_peers = deps_.loop.now() < peers_expected_until_;
    return cluster_view;
}

void Membership::review() {
    cluster::ClusterView cluster_view = make_cluster_view();
    if (cluster_view != cluster_view_) deps_.cores.publish(cluster_view);
    cluster_view_ = std::move(cluster_view);
    reviewed_.notify();
}

std::vector<cluster::StoreId> Membership::unpurged_stores() const {
    std::vector<cluster::StoreId> stores = state_.pending_purges().stores_with_pending();
    // New removals keep coming while a node is not in use, and two accelerators would wait for each other's.
    std::erase_if(stores, [&](cluster::StoreId store) {
        const auto holder = holder_of(store);
        return holder && holder->caught_up();
    });
    return stores;
}

bool Membership::others_may_be_owed(cluster::StoreId store) const {
    return std::any_of(members_.begin(), members_.end(), [&](const Member& member) {
        const std::optional<cluster::Status>& status = member.monitor->status();
        return status ? has_item(status->unpurged_by_others, store) : !member.monitor->tried();
    });
}

void Membership::note_failure(cluster::SessionNumber session, const std::string& reason) {
    for (const Member& member : members_) member.monitor->note_failure(session, reason);
}

io::Task<> Membership::collect_from(std::vector<cluster::StoreId> stores) {
    for (const cluster::StoreId store : stores) {
        if (const auto holder = holder_of(store)) co_await holder->replay_purges();
    }
}

io::Task<> Membership::repeat_removal(cluster::MissedRemoval missed) {
    std::vector<cluster::StoreId> stores = state_.pending_purges().stores();
    std::erase_if(stores,
                  [&](cluster::StoreId store) { return has_item(missed.stores, store) == missed.all_but; });
    for (const cluster::StoreId store : stores) state_.pending_purges().add(store, missed.key);
    return collect_from(std::move(stores));
}

unsigned Membership::most_peers() const {
    unsigned most = 0;
    for (const Member& member : members_) {
        if (const auto& status = member.monitor->status())
            most = std::max<unsigned>(most, status->other_accelerators);
    }
    return most;
}

std::optional<io::Endpoint> Membership::node_without_bans() const {
    for (const Member& member : members_) {
        if (member.monitor->status() && !member.monitor->status()->has_bans)
            return member.monitor->state().endpoint;
    }
    return std::nullopt;
}

io::Task<Membership::Purged> Membership::purge(proxy::PurgeRef purge) {
    const std::vector<Member> members = members_;
    std::vector<cluster::StoreId> asked;
    PoolVector<io::Task<std::optional<NodeMonitor::Sweep>>> tasks;
    for (const Member& member : members) {
        asked.push_back(member.monitor->state().store);
        tasks.push_back(member.monitor->purge(purge));
    }
    const auto sweeps = co_await io::gather(std::move(tasks));

    Purged purged;
    proxy::PurgeResult& result = purged.result;
    std::vector<cluster::StoreId> missed = state_.pending_purges().stores();
    for (std::size_t i = 0; i < members.size(); ++i) {
        if (sweeps[i]) purged.sweeps.emplace_back(members[i].monitor, *sweeps[i]);
        if (sweeps[i]) std::erase(missed, asked[i]);
        if (!sweeps[i]) result.pending_nodes.push_back(members[i].monitor->state().endpoint);
    }
    for (const cluster::StoreId store : missed)
        state_.pending_purges().add(store, RemovalSet::PurgeSpec(purge->kind(), purge->text()));
    for (const Member& member : members_) {
        if (member.monitor->status())
            member.monitor->line()->write(cluster::unpurged_stores_frame(unpurged_stores()));
    }
    co_await collect_from(missed);
    // Nothing is added for a store that is to be emptied, but that entry may not be on the disk yet.
    if (!missed.empty() || state_.pending_purges().pending() > 0) result.error = co_await state_.flush();
    co_return purged;
}

io::Task<std::uint64_t> Membership::count(Sweeps sweeps) {
    PoolVector<io::Task<std::uint64_t>> tasks;
    for (const auto& [monitor, sweep] : sweeps) tasks.push_back(monitor->follow(sweep));
    const PoolVector<std::uint64_t> counts = co_await io::gather(std::move(tasks));
    co_return std::accumulate(counts.begin(), counts.end(), std::uint64_t{0});
}

io::Task<std::string> Membership::drain(io::Endpoint node, bool draining) {
    const auto found = std::find_if(members_.begin(), members_.end(), [&](const Member& member) {
        return member.monitor->state().endpoint == node;
    });
    if (found == members_.end())
        co_return fmt::format("{} is not a node of this accelerator", node.to_string());
    const std::shared_ptr<NodeMonitor> monitor = found->monitor;
    const bool told = co_await monitor->set_draining(draining);
    co_return told ? std::string() : fmt::format("node {} is down", node.to_string());
}

std::vector<service::NodeListing> Membership::list() const {
    std::vector<service::NodeListing> listings;
    for (const auto& [monitor, entry] : members_) {
        const cluster::NodeState& state = monitor->state();
        const char* const condition = !state.up() ? "down" : (state.draining ? "draining" : "up");
        listings.push_back({state.endpoint, entry.to_string(), condition, monitor->error(), state.capacity,
                            monitor->status() ? monitor->status()->busy_percent : 0U,
                            state_.pending_purges().pending(state.store), deps_.hints.fill(state.index),
                            deps_.hints.synchronised(state.index), deps_.hints.shape_of(state.index).size(),
                            deps_.hints.false_hit_rate(state.index)});
    }
    return listings;
}

void Membership::report(metrics::Report& report) const {
    std::uint64_t up = 0;
    std::uint64_t draining = 0;
    std::uint64_t crowded = 0;
    for (const cluster::NodeState& node : cluster_view_.nodes) {
        up += node.up() ? 1 : 0;
        draining += node.up() && node.draining ? 1 : 0;
        crowded += hints::is_crowded(deps_.hints.false_hit_rate(node.index)) ? 1 : 0;
    }
    report.gauge("cluster.nodes", "Nodes in the cluster", members_.size());
    report.gauge("cluster.nodes_up", "Nodes in use", up);
    report.gauge("cluster.nodes_draining", "Nodes that take no new objects", draining);
    report.counter("cluster.node_failures", "Sessions with nodes that ended or could not begin",
                   counters_.failures);
    report.gauge("cluster.owed_removals", "Removals and purges waiting for a node to return",
                 state_.pending_purges().pending());
    report.gauge("hints.crowded", "Nodes whose hints say yes to over 1% of absent keys", crowded);
    report.counter("hints.received_messages", "Hint updates and pieces of copies applied",
                   counters_.hint_messages);
    report.counter("hints.received_bytes", "Bytes of hint updates and copies received", counters_.hint_bytes);
}

}  // namespace portico::control
