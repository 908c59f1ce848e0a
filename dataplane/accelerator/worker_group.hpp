// The control thread's way to the workers.
#pragma once

#include "control/plane/cores.hpp"
#include "shared_state.hpp"

namespace portico::accelerator {

class WorkerGroup final : public control::Cores {
  public:
    explicit WorkerGroup(SharedState& shared_state) : shared_state_(shared_state) {}

    io::StreamPtr dial(const io::Endpoint& remote) override;
    void publish(const cluster::ClusterView& cluster_view) override;
    io::Task<> apply(proxy::Change change, std::string key) override;
    void warm(std::vector<std::string> keys) override;
    io::Task<metrics::Report> report() override;
    io::Task<> begin_purge(proxy::PurgeRef purge) override;
    io::Task<> wait_for_sweep() override;
    void end_purge(std::shared_ptr<const proxy::Purge> purge) override;
    io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) override;
    io::Task<proxy::Explanation> explain(std::string url) override;
    io::Task<> drain_clients(Duration timeout);

  private:
    void tell_all(const std::function<void(Worker&)>& job);
    io::Task<> run_on_all(const std::function<io::Task<>(Worker&)>& work);

    SharedState& shared_state_;
};

}  // namespace portico::accelerator
