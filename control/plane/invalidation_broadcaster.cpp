#include "invalidation_broadcaster.hpp"

#include <algorithm>

#include "portico/base/random.hpp"
#include "portico/io/gather.hpp"

namespace portico::control {
namespace {

using NoticeKind = cluster::Notice::Kind;

constexpr Duration purge_timeout = 10min;

}  // namespace

InvalidationBroadcaster::InvalidationBroadcaster(io::Loop& loop, Membership& membership, Duration timeout)
    : membership_(membership), timeout_(timeout), next_id_(random_u64()), fiber_(loop) {
    fiber_.start(catch_up());
}

std::vector<Ref<NoticeChannel>> InvalidationBroadcaster::lines() const {
    std::vector<const NodeMonitor*> nodes;
    for (const Membership::Member& member : membership_.members()) {
        if (member.monitor->state().up()) nodes.push_back(member.monitor.get());
    }
    std::stable_sort(nodes.begin(), nodes.end(), [](const NodeMonitor* a, const NodeMonitor* b) {
        return a->status()->other_accelerators > b->status()->other_accelerators;
    });
    std::vector<Ref<NoticeChannel>> all;
    for (const NodeMonitor* node : nodes) all.push_back(node->line());
    return all;
}

io::Task<bool> InvalidationBroadcaster::deliver(const cluster::Notice& notice) {
    // A purge takes every way that there is, so that each node keeps its notice.
    if (purge_kind(notice.kind)) {
        PoolVector<io::Task<bool>> tries;
        for (const Ref<NoticeChannel>& line : lines())
            tries.push_back(NoticeChannel::deliver(line, notice, io::now() + purge_timeout));
        const PoolVector<bool> results = co_await io::gather(std::move(tries));
        co_return std::find(results.begin(), results.end(), true) != results.end();
    }
    // A client is waiting.
    const Instant deadline = io::now() + timeout_;
    const std::vector<Ref<NoticeChannel>> ways = lines();
    for (const Ref<NoticeChannel>& line : ways) {
        const bool delivered = co_await NoticeChannel::deliver(line, notice, deadline);
        if (delivered) co_return true;
    }
    co_return false;
}

io::Task<> InvalidationBroadcaster::broadcast(NoticeKind kind, std::string text) {
    if (membership_.members().empty() && !membership_.cluster_view().has_peers) co_return;
    const cluster::Notice notice{cluster::NoticeId(next_id_++), kind, std::move(text)};
    const bool delivered = co_await deliver(notice);
    if (delivered) {
        ++sent_;
    } else if (const auto purge = purge_kind(kind)) {
        untold_.add_purge({*purge, notice.text});
    } else if (kind == NoticeKind::invalidated) {
        untold_.add_key(notice.text);
    }
}

io::Task<> InvalidationBroadcaster::catch_up() {
    for (;;) {
        co_await membership_.wait();
        if (untold_.empty() || lines().empty()) continue;
        const RemovalSet news = std::exchange(untold_, {});
        for (const auto& [kind, text] : news.purges()) co_await broadcast(cluster::notice_kind(kind), text);
        for (const std::string& key : news.keys()) co_await broadcast(NoticeKind::invalidated, key);
    }
}

}  // namespace portico::control
