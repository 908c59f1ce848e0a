#include "herald.hpp"

#include <algorithm>

#include "portico/base/random.hpp"
#include "portico/io/gather.hpp"

namespace portico::control {
namespace {

using NoticeKind = cluster::Notice::Kind;

constexpr Duration purge_patience = 10min;

}  // namespace

Herald::Herald(io::Loop& loop, Membership& membership, Duration timeout)
    : membership_(membership), timeout_(timeout), next_id_(random_u64()), fiber_(loop) {
    fiber_.start(catch_up());
}

std::vector<Ref<NoticeLine>> Herald::lines() const {
    std::vector<const NodeMonitor*> nodes;
    for (const Membership::Member& member : membership_.members()) {
        if (member.monitor->state().up()) nodes.push_back(member.monitor.get());
    }
    std::stable_sort(nodes.begin(), nodes.end(), [](const NodeMonitor* a, const NodeMonitor* b) {
        return a->status()->other_accelerators > b->status()->other_accelerators;
    });
    std::vector<Ref<NoticeLine>> all;
    for (const NodeMonitor* node : nodes) all.push_back(node->line());
    return all;
}

io::Task<bool> Herald::deliver(const cluster::Notice& notice) {
    // Purges are rare, so they take every way that there is.
    if (purge_kind(notice.kind)) {
        PoolVector<io::Task<bool>> tries;
        for (const Ref<NoticeLine>& line : lines())
            tries.push_back(NoticeLine::deliver(line, notice, io::now() + purge_patience));
        const PoolVector<bool> results = co_await io::gather(std::move(tries));
        co_return std::find(results.begin(), results.end(), true) != results.end();
    }
    // A client is waiting.
    const Instant deadline = io::now() + timeout_;
    const std::vector<Ref<NoticeLine>> ways = lines();
    for (const Ref<NoticeLine>& line : ways) {
        const bool delivered = co_await NoticeLine::deliver(line, notice, deadline);
        if (delivered) co_return true;
    }
    co_return false;
}

io::Task<> Herald::proclaim(NoticeKind kind, std::string text) {
    if (membership_.members().empty() && !membership_.roster().has_peers) co_return;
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

io::Task<> Herald::catch_up() {
    for (;;) {
        co_await membership_.wait();
        if (untold_.empty() || lines().empty()) continue;
        const OwedRemovals news = std::exchange(untold_, {});
        for (const auto& [kind, text] : news.purges()) co_await proclaim(cluster::notice_kind(kind), text);
        for (const std::string& key : news.keys()) co_await proclaim(NoticeKind::invalidated, key);
    }
}

}  // namespace portico::control
