#include "worker.hpp"

#include "control/plane/control_plane.hpp"
#include "portico/io/tunnel.hpp"

namespace portico::accelerator {
namespace {

io::Task<bool> add_pending_removal(SharedState& shared_state, cluster::MissedRemoval missed) {
    co_await shared_state.control->membership().repeat_removal(std::move(missed));
    co_return true;
}

io::Task<bool> tell_peers(SharedState& shared_state, proxy::Change change, std::string key) {
    co_await shared_state.control->broadcaster().broadcast(cluster::notice_kind(change), std::move(key));
    co_return true;
}

}  // namespace

Worker::Worker(SharedState& shared_state, std::size_t core,
               const std::shared_ptr<const proxy::CompiledConfig>& compiled, io::Driver& driver,
               Network& network, dns::Resolver& resolver)
    : Member(shared_state.cores, core),
      shared_state_(shared_state),
      core_(core),
      executor_(shared_state.cores.executor(core)),
      network_(network),
      attachment_(std::in_place, executor_, driver.loop()),
      nodes_({driver.loop(), network, network.record_dialer(), *this, shared_state.secret, shared_state.id},
             compiled->settings.cluster),
      tier_({nodes_, *this, shared_state.hints, shared_state.hasher}, compiled->settings),
      spillover_(driver, nodes_, compiled->settings),
      handoff_(nodes_, tier_, compiled->settings),
      engine_(compiled,
              {.loop = driver.loop(),
               .dialer = network,
               .resolver = resolver,
               .tier = tier_,
               .hasher = shared_state.hasher,
               .siblings = this,
               .cores = shared_state.cores.size(),
               .spillover = &spillover_,
               .handoff = &handoff_,
               .transaction_log = &shared_state.access_log.transaction_log(core),
               .is_crowded = [&network] { return network.is_crowded(); },
               .purger = [this](proxy::PurgeRef purge) { return purge_everywhere(std::move(purge)); }}) {
    join(engine_);
    shared_state_.workers[core_] = this;
}

Worker::~Worker() {
    // The executor's tasks use the engine.
    attachment_.reset();
    shared_state_.workers[core_] = nullptr;
}

io::Task<> Worker::tell_accelerators(proxy::Change change, proxy::Key key) {
    if (!nodes_.cluster_view().has_peers) co_return;
    auto asking = executor_.ask<bool>(shared_state_.control_executor,
                                      [&shared_state = shared_state_, change, text = std::string(key.text)] {
                                          return tell_peers(shared_state, change, text);
                                      });
    co_await asking;
    if (change != proxy::Change::invalidated) co_return;
    co_await engine_.wait_for_tier(key);
    // Until now any accelerator may have pushed the old object, and any core may have loaded it.
    engine_.apply(proxy::Change::replaced, key);
    co_await announce(proxy::Change::replaced, proxy::OwnedKey(key));
}

io::Task<proxy::PurgeResult> Worker::purge_everywhere(proxy::PurgeRef purge) {
    co_await executor_.wait_for_room();
    auto asking = executor_.ask<proxy::PurgeResult>(
        shared_state_.control_executor,
        [&shared_state = shared_state_, purge] { return shared_state.control->purge(purge); });
    co_return co_await asking;
}

void Worker::note_failure(cluster::SessionNumber session, std::string reason) {
    executor_.send(shared_state_.control_executor,
                   [&shared_state = shared_state_, session, reason = std::move(reason)] {
                       shared_state.control->membership().note_failure(session, reason);
                   });
}

io::Task<> Worker::repeat_removal(cluster::MissedRemoval missed) {
    auto asking = executor_.ask<bool>(
        shared_state_.control_executor,
        [&shared_state = shared_state_, missed] { return add_pending_removal(shared_state, missed); });
    co_await asking;
}

void Worker::update(const cluster::ClusterView& cluster_view) {
    nodes_.update(cluster_view);
    tier_.weigh_nodes();
}

io::Task<> Worker::apply(proxy::Change change, std::string_view key) {
    const proxy::Key hashed{key, shared_state_.hasher(key)};
    // One core sees to it that no node keeps what this accelerator has pushed meanwhile.
    engine_.apply(change, hashed, core_ == 0 ? proxy::Reach::everywhere : proxy::Reach::where_hinted);
    if (change == proxy::Change::invalidated) co_await engine_.wait_for_tier(hashed);
}

void Worker::connect_onward(io::StreamPtr stream) {
    executor_.spawn(carry(std::move(stream)));
}

io::Task<> Worker::carry(io::StreamPtr stream) {
    // The control thread has its own time limits, and ends the stream.
    constexpr Duration for_ever = std::chrono::years(100);
    const io::StreamPtr onward = network_.node_dialer().dial(stream->remote());
    co_await io::join(*stream, *onward, for_ever);
}

io::Task<> Worker::reconfigure(const std::shared_ptr<const proxy::CompiledConfig>& compiled) {
    network_.reconfigure(compiled->settings);
    tier_.reconfigure(compiled->settings);
    spillover_.reconfigure(compiled->settings);
    handoff_.reconfigure(compiled->settings);
    return engine_.reconfigure(compiled);
}

io::Task<> Worker::drain_clients(Duration timeout) {
    network_.stop_listening();
    return engine_.drain_clients(io::now() + timeout);
}

void Worker::report(metrics::Report& report) const {
    network_.report(report);
    engine_.report(report);
    tier_.report(report);
    spillover_.report(report);
    handoff_.report(report);
}

}  // namespace portico::accelerator
