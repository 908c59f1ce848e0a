#include "worker.hpp"

#include "control/plane/control_plane.hpp"
#include "portico/io/pipe.hpp"
#include "portico/io/tunnel.hpp"

namespace portico::accelerator {
namespace {

io::Task<bool> tell_monitor(Commons& commons, hints::NodeIndex node, cluster::SessionNumber session,
                            std::string reason, std::string key) {
    co_return commons.control->node(node).note_failure(session, reason, std::move(key));
}

}  // namespace

Worker::Worker(Commons& commons, std::size_t core, const std::shared_ptr<const proxy::Setup>& setup,
               io::Loop& loop, Network& network, dns::Resolver& resolver)
    : commons_(commons),
      core_(core),
      station_(commons.cores[core].station),
      network_(network),
      duty_(std::in_place, station_, loop),
      nodes_({loop, network, *this, commons.hints, commons.hasher, commons.secret, commons.id},
             setup->settings.cluster),
      engine_(setup, {loop, network, resolver, nodes_, commons.hasher,
                      commons.cores.size() > 1 ? this : nullptr, commons.cores.size()}) {
    commons_.cores[core_].worker = this;
}

Worker::~Worker() {
    // The station's tasks use the engine.
    duty_.reset();
    commons_.cores[core_].worker = nullptr;
}

std::optional<std::size_t> Worker::claimant(hints::KeyHash url) const {
    const std::optional<std::size_t> core = commons_.claims.claimant(url);
    return core == core_ ? std::nullopt : core;
}

io::StreamPtr Worker::connect(std::size_t core, const io::Stream& client) {
    Commons::CoreSeat& seat = commons_.cores[core];
    return io::open_pipe(station_, seat.station, client.local(), client.remote(),
                         [&seat](io::StreamPtr stream) { seat.worker->engine().adopt(std::move(stream)); });
}

io::Task<> Worker::announce(proxy::Change change, proxy::OwnedKey key) {
    co_await station_.wait_for_room();
    for (Commons::CoreSeat& seat : commons_.cores) {
        if (&seat.station == &station_) continue;
        station_.send(seat.station, [&seat, change, key] { seat.worker->engine().apply(change, key); });
    }
    co_await station_.wait_for_room();
}

io::Task<bool> Worker::note_failure(hints::NodeIndex node, cluster::SessionNumber session, std::string reason,
                                    std::string key) {
    return station_.ask<bool>(commons_.control_station, [&commons = commons_, node, session,
                                                         reason = std::move(reason), key = std::move(key)] {
        return tell_monitor(commons, node, session, reason, key);
    });
}

void Worker::connect_onward(io::StreamPtr stream) {
    station_.spawn(carry(std::move(stream)));
}

io::Task<> Worker::carry(io::StreamPtr stream) {
    // The control thread has its own time limits, and ends the stream.
    constexpr Duration for_ever = std::chrono::years(100);
    const io::StreamPtr onward = network_.dial(stream->remote());
    co_await io::join(*stream, *onward, for_ever);
}

io::Task<> Worker::wind_down(Duration patience) {
    network_.stop_listening();
    return engine_.wind_down(io::now() + patience);
}

void Worker::report(metrics::Report& report) const {
    network_.report(report);
    engine_.report(report);
    nodes_.report(report);
}

}  // namespace portico::accelerator
