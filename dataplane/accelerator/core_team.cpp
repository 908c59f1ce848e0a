#include "core_team.hpp"

#include <numeric>

#include "portico/io/gather.hpp"
#include "portico/io/pipe.hpp"
#include "worker.hpp"

namespace portico::accelerator {
namespace {

io::Task<metrics::Report> report_of(Worker& worker) {
    metrics::Report report;
    worker.report(report);
    co_return report;
}

io::Task<bool> apply_on(Worker& worker, proxy::Change change, std::string key) {
    worker.apply(change, key);
    co_return true;
}

io::Task<bool> retune_one(Worker& worker, std::shared_ptr<const proxy::Setup> setup) {
    co_await worker.retune(setup);
    co_return true;
}

io::Task<bool> wind_down_one(Worker& worker, Duration patience) {
    co_await worker.wind_down(patience);
    co_return true;
}

}  // namespace

void CoreTeam::tell_all(const std::function<void(Worker&)>& job) {
    for (Commons::CoreSeat& seat : commons_.cores)
        commons_.control_station.send(seat.station, [&seat, job] { job(*seat.worker); });
}

template <typename Result>
io::Task<PoolVector<Result>> CoreTeam::ask_all(const std::function<io::Task<Result>(Worker&)>& work) {
    PoolVector<io::Task<Result>> errands;
    for (Commons::CoreSeat& seat : commons_.cores) {
        errands.push_back(
            commons_.control_station.ask<Result>(seat.station, [&seat, work] { return work(*seat.worker); }));
    }
    return io::gather(std::move(errands));
}

io::StreamPtr CoreTeam::dial(const io::Endpoint& remote) {
    Commons::CoreSeat& seat = commons_.cores.front();
    return io::open_pipe(commons_.control_station, seat.station, {}, remote,
                         [&seat](io::StreamPtr stream) { seat.worker->connect_onward(std::move(stream)); });
}

void CoreTeam::publish(const cluster::Roster& roster) {
    tell_all([roster](Worker& worker) { worker.update(roster); });
}

io::Task<> CoreTeam::apply(proxy::Change change, std::string key) {
    auto asking = ask_all<bool>([change, key](Worker& worker) { return apply_on(worker, change, key); });
    co_await asking;
}

void CoreTeam::warm(std::vector<std::string> keys) {
    tell_all([shared = std::make_shared<const std::vector<std::string>>(std::move(keys))](Worker& worker) {
        for (const std::string& key : *shared) worker.warm(key);
    });
}

io::Task<metrics::Report> CoreTeam::report() {
    auto asking = ask_all<metrics::Report>(report_of);
    const PoolVector<metrics::Report> reports = co_await asking;
    metrics::Report total;
    for (const metrics::Report& report : reports) total.add(report);
    co_return total;
}

io::Task<std::uint64_t> CoreTeam::begin_purge(std::shared_ptr<const proxy::Purge> purge) {
    auto asking =
        ask_all<std::uint64_t>([purge](Worker& worker) { return worker.engine().begin_purge(purge); });
    const PoolVector<std::uint64_t> counts = co_await asking;
    co_return std::accumulate(counts.begin(), counts.end(), std::uint64_t{0});
}

void CoreTeam::end_purge(std::shared_ptr<const proxy::Purge> purge) {
    tell_all([purge](Worker& worker) { worker.engine().end_purge(*purge); });
}

io::Task<> CoreTeam::retune(std::shared_ptr<const proxy::Setup> setup) {
    auto asking = ask_all<bool>([setup](Worker& worker) { return retune_one(worker, setup); });
    co_await asking;
}

io::Task<proxy::Explanation> CoreTeam::explain(std::string url) {
    auto asking = ask_all<proxy::Explanation>([url](Worker& worker) { return worker.explain(url); });
    const PoolVector<proxy::Explanation> parts = co_await asking;
    proxy::Explanation whole = parts.front();
    for (const proxy::Explanation& part : parts) whole.merge(part);
    co_return whole;
}

io::Task<> CoreTeam::wind_down(Duration patience) {
    auto asking = ask_all<bool>([patience](Worker& worker) { return wind_down_one(worker, patience); });
    co_await asking;
}

}  // namespace portico::accelerator
