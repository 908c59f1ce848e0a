#include "worker_group.hpp"

#include "portico/io/pipe.hpp"
#include "worker.hpp"

namespace portico::accelerator {
namespace {

io::Task<> apply_on(Worker& worker, proxy::Change change, std::string key) {
    co_await worker.apply(change, key);
}

}  // namespace

void WorkerGroup::tell_all(const std::function<void(Worker&)>& job) {
    shared_state_.cores.tell_all(
        shared_state_.control_executor,
        [&workers = shared_state_.workers, job](std::size_t core) { job(*workers[core]); });
}

io::Task<> WorkerGroup::run_on_all(const std::function<io::Task<>(Worker&)>& work) {
    return shared_state_.cores.run_on_all(
        shared_state_.control_executor,
        [&workers = shared_state_.workers, work](std::size_t core) { return work(*workers[core]); });
}

io::StreamPtr WorkerGroup::dial(const io::Endpoint& remote) {
    return io::open_pipe(shared_state_.control_executor, shared_state_.cores.executor(0), {}, remote,
                         [&workers = shared_state_.workers](io::StreamPtr stream) {
                             workers.front()->connect_onward(std::move(stream));
                         });
}

void WorkerGroup::publish(const cluster::ClusterView& cluster_view) {
    tell_all([cluster_view](Worker& worker) { worker.update(cluster_view); });
}

io::Task<> WorkerGroup::apply(proxy::Change change, std::string key) {
    return run_on_all([change, key](Worker& worker) { return apply_on(worker, change, key); });
}

void WorkerGroup::warm(std::vector<std::string> keys) {
    tell_all([shared = std::make_shared<const std::vector<std::string>>(std::move(keys))](Worker& worker) {
        for (const std::string& key : *shared) worker.warm(key);
    });
}

io::Task<metrics::Report> WorkerGroup::report() {
    return shared_state_.cores.report(
        shared_state_.control_executor,
        [&workers = shared_state_.workers](std::size_t core, metrics::Report& report) {
            workers[core]->report(report);
        });
}

io::Task<> WorkerGroup::begin_purge(proxy::PurgeRef purge) {
    return shared_state_.cores.begin_purge(shared_state_.control_executor, std::move(purge));
}

io::Task<> WorkerGroup::wait_for_sweep() {
    return shared_state_.cores.wait_for_sweep(shared_state_.control_executor);
}

void WorkerGroup::end_purge(std::shared_ptr<const proxy::Purge> purge) {
    shared_state_.cores.end_purge(shared_state_.control_executor, purge);
}

io::Task<> WorkerGroup::reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) {
    return run_on_all([compiled](Worker& worker) { return worker.reconfigure(compiled); });
}

io::Task<proxy::Explanation> WorkerGroup::explain(std::string url) {
    return shared_state_.cores.explain(shared_state_.control_executor, std::move(url));
}

io::Task<> WorkerGroup::drain_clients(Duration timeout) {
    return run_on_all([timeout](Worker& worker) { return worker.drain_clients(timeout); });
}

}  // namespace portico::accelerator
