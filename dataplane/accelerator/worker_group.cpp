#include "worker_group.hpp"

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

io::Task<bool> reconfigure_one(Worker& worker, std::shared_ptr<const proxy::CompiledConfig> compiled) {
    co_await worker.reconfigure(compiled);
    co_return true;
}

io::Task<bool> drain_one(Worker& worker, Duration timeout) {
    co_await worker.drain_clients(timeout);
    co_return true;
}

io::Task<bool> until_done(io::Task<> task) {
    co_await task;
    co_return true;
}

}  // namespace

void WorkerGroup::tell_all(const std::function<void(Worker&)>& job) {
    for (SharedState::CoreSlot& slot : shared_state_.cores)
        shared_state_.control_executor.send(slot.executor, [&slot, job] { job(*slot.worker); });
}

template <typename Result>
io::Task<PoolVector<Result>> WorkerGroup::ask_all(const std::function<io::Task<Result>(Worker&)>& work) {
    PoolVector<io::Task<Result>> calls;
    for (SharedState::CoreSlot& slot : shared_state_.cores) {
        calls.push_back(shared_state_.control_executor.ask<Result>(
            slot.executor, [&slot, work] { return work(*slot.worker); }));
    }
    return io::gather(std::move(calls));
}

io::StreamPtr WorkerGroup::dial(const io::Endpoint& remote) {
    SharedState::CoreSlot& slot = shared_state_.cores.front();
    return io::open_pipe(shared_state_.control_executor, slot.executor, {}, remote,
                         [&slot](io::StreamPtr stream) { slot.worker->connect_onward(std::move(stream)); });
}

void WorkerGroup::publish(const cluster::ClusterView& cluster_view) {
    tell_all([cluster_view](Worker& worker) { worker.update(cluster_view); });
}

io::Task<> WorkerGroup::apply(proxy::Change change, std::string key) {
    auto asking = ask_all<bool>([change, key](Worker& worker) { return apply_on(worker, change, key); });
    co_await asking;
}

void WorkerGroup::warm(std::vector<std::string> keys) {
    tell_all([shared = std::make_shared<const std::vector<std::string>>(std::move(keys))](Worker& worker) {
        for (const std::string& key : *shared) worker.warm(key);
    });
}

io::Task<metrics::Report> WorkerGroup::report() {
    auto asking = ask_all<metrics::Report>(report_of);
    const PoolVector<metrics::Report> reports = co_await asking;
    metrics::Report total;
    for (const metrics::Report& report : reports) total.add(report);
    co_return total;
}

io::Task<> WorkerGroup::begin_purge(proxy::PurgeRef purge) {
    auto asking =
        ask_all<bool>([purge](Worker& worker) { return until_done(worker.engine().begin_purge(purge)); });
    co_await asking;
}

io::Task<> WorkerGroup::wait_for_sweep() {
    auto asking = ask_all<bool>([](Worker& worker) { return until_done(worker.engine().wait_for_sweep()); });
    co_await asking;
}

void WorkerGroup::end_purge(std::shared_ptr<const proxy::Purge> purge) {
    tell_all([purge](Worker& worker) { worker.engine().end_purge(*purge); });
}

io::Task<> WorkerGroup::reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) {
    auto asking = ask_all<bool>([compiled](Worker& worker) { return reconfigure_one(worker, compiled); });
    co_await asking;
}

io::Task<proxy::Explanation> WorkerGroup::explain(std::string url) {
    auto asking = ask_all<proxy::Explanation>([url](Worker& worker) { return worker.explain(url); });
    const PoolVector<proxy::Explanation> parts = co_await asking;
    proxy::Explanation whole = parts.front();
    for (const proxy::Explanation& part : parts) whole.merge(part);
    co_return whole;
}

io::Task<> WorkerGroup::drain_clients(Duration timeout) {
    auto asking = ask_all<bool>([timeout](Worker& worker) { return drain_one(worker, timeout); });
    co_await asking;
}

}  // namespace portico::accelerator
