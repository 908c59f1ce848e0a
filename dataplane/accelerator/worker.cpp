#include "worker.hpp"

#include "control/plane/control_plane.hpp"
#include "portico/io/pipe.hpp"
#include "portico/io/tunnel.hpp"

namespace portico::accelerator {
namespace {

io::Task<bool> charge_ledger(Commons& commons, cluster::MissedRemoval missed) {
    co_await commons.control->membership().make_up_for(std::move(missed));
    co_return true;
}

io::Task<bool> tell_peers(Commons& commons, proxy::Change change, std::string key) {
    co_await commons.control->herald().proclaim(cluster::notice_kind(change), std::move(key));
    co_return true;
}

}  // namespace

Worker::Worker(Commons& commons, std::size_t core, const std::shared_ptr<const proxy::Setup>& setup,
               io::Driver& driver, Network& network, dns::Resolver& resolver)
    : commons_(commons),
      core_(core),
      station_(commons.cores[core].station),
      network_(network),
      duty_(std::in_place, station_, driver.loop()),
      nodes_({driver.loop(), network, network.record_dialer(), *this, commons.secret, commons.id},
             setup->settings.cluster),
      tier_({nodes_, *this, commons.hints, commons.hasher}, setup->settings),
      relief_(driver, nodes_, setup->settings),
      courier_(nodes_, tier_, setup->settings),
      engine_(setup, {.loop = driver.loop(),
                      .dialer = network,
                      .resolver = resolver,
                      .tier = tier_,
                      .hasher = commons.hasher,
                      .siblings = this,
                      .cores = commons.cores.size(),
                      .relief = &relief_,
                      .courier = &courier_,
                      .journal = &commons.access_log.journal(core),
                      .is_crowded = [&network] { return network.is_crowded(); }}) {
    commons_.cores[core_].worker = this;
}

Worker::~Worker() {
    // The station's tasks use the engine.
    duty_.reset();
    commons_.cores[core_].worker = nullptr;
}

std::optional<std::size_t> Worker::claimant(hints::KeyHash url) const {
    if (commons_.cores.size() == 1) return std::nullopt;
    const std::optional<std::size_t> core = commons_.claims.claimant(url);
    return core == core_ ? std::nullopt : core;
}

io::StreamPtr Worker::connect(std::size_t core, const io::Stream& client, proxy::Entrance entrance) {
    Commons::CoreSeat& seat = commons_.cores[core];
    return io::open_pipe(station_, seat.station, client.local(), client.remote(),
                         [&seat, entrance](io::StreamPtr stream) {
                             seat.worker->engine().adopt(std::move(stream), entrance);
                         });
}

io::Task<> Worker::announce(proxy::Change change, proxy::OwnedKey key) {
    co_await station_.wait_for_room();
    for (Commons::CoreSeat& seat : commons_.cores) {
        if (&seat.station == &station_) continue;
        station_.send(seat.station, [&seat, change, key] { seat.worker->engine().apply(change, key); });
    }
    co_await station_.wait_for_room();
    if (!nodes_.roster().has_peers) co_return;
    auto asking = station_.ask<bool>(commons_.control_station,
                                     [&commons = commons_, change, text = std::string(key.text)] {
                                         return tell_peers(commons, change, text);
                                     });
    co_await asking;
}

void Worker::note_failure(cluster::SessionNumber session, std::string reason) {
    station_.send(commons_.control_station, [&commons = commons_, session, reason = std::move(reason)] {
        commons.control->membership().note_failure(session, reason);
    });
}

io::Task<> Worker::make_up_for(cluster::MissedRemoval missed) {
    auto asking = station_.ask<bool>(
        commons_.control_station, [&commons = commons_, missed] { return charge_ledger(commons, missed); });
    co_await asking;
}

void Worker::update(const cluster::Roster& roster) {
    nodes_.update(roster);
    tier_.weigh_nodes();
}

void Worker::apply(proxy::Change change, std::string_view key) {
    // One core sees to it that no node keeps what this accelerator has pushed meanwhile.
    engine_.apply(change, {key, commons_.hasher(key)},
                  core_ == 0 ? proxy::Reach::everywhere : proxy::Reach::where_hinted);
}

void Worker::connect_onward(io::StreamPtr stream) {
    station_.spawn(carry(std::move(stream)));
}

io::Task<> Worker::carry(io::StreamPtr stream) {
    // The control thread has its own time limits, and ends the stream.
    constexpr Duration for_ever = std::chrono::years(100);
    const io::StreamPtr onward = network_.node_dialer().dial(stream->remote());
    co_await io::join(*stream, *onward, for_ever);
}

io::Task<> Worker::retune(const std::shared_ptr<const proxy::Setup>& setup) {
    network_.retune(setup->settings);
    tier_.retune(setup->settings);
    relief_.retune(setup->settings);
    courier_.retune(setup->settings);
    return engine_.retune(setup);
}

io::Task<proxy::Explanation> Worker::explain(std::string url) {
    return engine_.explain(std::move(url),
                           core_ == 0 ? proxy::Engine::Depth::with_tier : proxy::Engine::Depth::ram_only);
}

io::Task<> Worker::wind_down(Duration patience) {
    network_.stop_listening();
    return engine_.wind_down(io::now() + patience);
}

void Worker::report(metrics::Report& report) const {
    network_.report(report);
    engine_.report(report);
    tier_.report(report);
    relief_.report(report);
    courier_.report(report);
}

}  // namespace portico::accelerator
