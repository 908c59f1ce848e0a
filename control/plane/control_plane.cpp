#include "control_plane.hpp"

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/scoped.hpp"

namespace portico::control {
namespace {

// What this program cannot make sense of, it can still be sure to cover.
std::shared_ptr<const proxy::Purge> purge_or_everything(proxy::Purge::Kind kind,
                                                        const cluster::Notice& notice) {
    const proxy::PurgeOptions options{.soft = is_soft(notice.kind), .waits = false};
    try {
        return std::make_shared<proxy::Purge>(kind, notice.text, options);
    } catch (const Error& error) {
        log::warning("purging everything, for want of understanding another accelerator: {}", error.what());
        return std::make_shared<proxy::Purge>(proxy::Purge::Kind::prefix, "", options);
    }
}

}  // namespace

ControlPlane::ControlPlane(const config::Cluster& settings, const Dependencies& dependencies)
    : has_secret_(!settings.secret_file.empty()),
      cores_(dependencies.cores),
      membership_(dependencies, settings, *this),
      broadcaster_(dependencies.loop, membership_, settings.timeout),
      readers_(dependencies.loop) {}

io::Task<metrics::Report> ControlPlane::report() {
    metrics::Report report = co_await cores_.report();
    membership_.report(report);
    report.counter("cluster.notices_sent", "Purges and changes that other accelerators were told of",
                   broadcaster_.notices_sent());
    report.counter("cluster.notices_received", "Purges and changes that this accelerator was told of",
                   notices_read_);
    co_return report;
}

io::Task<service::PurgeResult> ControlPlane::purge(std::shared_ptr<const proxy::Purge> purge) {
    if (purges_under_way_ >= max_purges_under_way) {
        co_return service::PurgeResult{.error = "too many purges are under way, so nothing was purged",
                                       .was_refused = true};
    }
    const ScopedCount under_way(purges_under_way_);
    if (const auto old = purge->removes_by_key() ? std::nullopt : membership_.node_without_bans()) {
        if (purge->kind() == proxy::Purge::Kind::tag) {
            co_return service::PurgeResult{
                .error = fmt::format("node {} runs a release that cannot purge by tag, so nothing was purged",
                                     old->to_string()),
                .was_refused = true};
        }
        purge = std::make_shared<proxy::Purge>(purge->kind(), purge->text(),
                                               proxy::PurgeOptions{.waits = purge->options().waits});
    }
    std::optional<proxy::PurgeBatcher::Member> member(std::in_place, batcher_);
    co_await member->wait_for_batch();
    co_await cores_.begin_purge(purge);
    Membership::Purged purged = co_await membership_.purge(purge);
    // One peer may finish first, and then load what another has yet to remove.
    for (int rounds = membership_.most_peers() > 1 ? 2 : 1; rounds > 0; --rounds)
        co_await broadcaster_.broadcast(cluster::notice_kind(purge->kind(), purge->options().soft),
                                        purge->text());
    cores_.end_purge(purge);
    member.reset();

    if (purge->awaits_sweep()) co_await cores_.wait_for_sweep();
    const std::uint64_t from_nodes = co_await Membership::count(std::move(purged.sweeps));
    purged.result.removed = purge->counted() + from_nodes;
    co_return purged.result;
}

io::Task<std::string> ControlPlane::drain(std::optional<io::Endpoint> node, bool draining) {
    if (!node) co_return "name the node to drain";
    co_return co_await membership_.drain(*node, draining);
}

io::Task<std::optional<proxy::Explanation>> ControlPlane::explain(std::string url) {
    co_return co_await cores_.explain(url);
}

bool ControlPlane::can_take(std::string_view key, const config::Settings& /*wanted*/) const {
    return has_secret_ || (key != "cluster.nodes" && key != "cluster.push_to");
}

io::Task<> ControlPlane::reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) {
    membership_.follow(compiled->settings.cluster);
    return cores_.reconfigure(std::move(compiled));
}

void ControlPlane::read(cluster::Notice notice, Ref<NoticeChannel> line) {
    readers_.spawn(act_on(std::move(notice), std::move(line)));
}

io::Task<> ControlPlane::act_on(cluster::Notice notice, Ref<NoticeChannel> line) {
    using Kind = cluster::Notice::Kind;
    if (const auto kind = purge_kind(notice.kind)) {
        co_await purge_once(notice, *kind);
    } else if (notice.kind == Kind::replaced || notice.kind == Kind::invalidated) {
        ++notices_read_;
        const auto change =
            notice.kind == Kind::replaced ? proxy::Change::replaced : proxy::Change::invalidated;
        co_await cores_.apply(change, notice.text);
    }
    line->write(cluster::acknowledgement_frame(notice.id));
}

// The nodes too: this accelerator may have pushed to them since, and may outlive the other while one is away.
io::Task<> ControlPlane::purge_once(const cluster::Notice& notice, proxy::Purge::Kind kind) {
    if (!purges_.emplace(notice.id, false).second) {
        while (purges_.contains(notice.id) && !purges_.at(notice.id)) co_await purge_ended_.wait();
        co_return;
    }
    ++notices_read_;
    const std::shared_ptr<const proxy::Purge> purge = purge_or_everything(kind, notice);
    co_await cores_.begin_purge(purge);
    co_await membership_.purge(purge);
    cores_.end_purge(purge);

    purges_[notice.id] = true;
    purge_ended_.notify();
    purges_by_age_.push_back(notice.id);
    for (; purges_by_age_.size() > remembered_purges; purges_by_age_.pop_front())
        purges_.erase(purges_by_age_.front());
}

void ControlPlane::notices_were_lost() {
    log::warning("emptying the RAM cache: other accelerators' purges and invalidations have been missed");
    readers_.spawn(empty_ram());
}

io::Task<> ControlPlane::empty_ram() {
    const auto everything = std::make_shared<const proxy::Purge>(proxy::Purge::Kind::prefix, "");
    co_await cores_.begin_purge(everything);
    cores_.end_purge(everything);
}

}  // namespace portico::control
