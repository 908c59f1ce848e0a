// What one core runs: a proxy engine over the nodes, and its ties to the other threads.
#pragma once

#include "handoff.hpp"
#include "node_tier.hpp"
#include "portico/proxy/engine.hpp"
#include "shared_state.hpp"
#include "spillover.hpp"

namespace portico::accelerator {

// A core's way to clients, origins and nodes.
class Network : public io::Dialer {
  public:
    // A node on the same machine may have a shorter way, and a shorter one still for its records.
    virtual io::Dialer& node_dialer() { return *this; }
    virtual io::Dialer& record_dialer() { return *this; }
    virtual void stop_listening() = 0;
    virtual void reconfigure(const config::Settings& settings) = 0;
    virtual bool is_crowded() = 0;
    virtual void report(metrics::Report& report) = 0;
};

class Worker final : service::EngineGroup::Member, MembershipClient {
  public:
    // The core's executor must be polled by the driver.
    Worker(SharedState& shared_state, std::size_t core,
           const std::shared_ptr<const proxy::CompiledConfig>& compiled, io::Driver& driver, Network& network,
           dns::Resolver& resolver);
    ~Worker() override;

    proxy::Engine& engine() noexcept { return engine_; }
    void update(const cluster::ClusterView& cluster_view);
    // Another accelerator's change. An invalidation ends when no node keeps what this core has pushed.
    io::Task<> apply(proxy::Change change, std::string_view key);
    void warm(std::string_view key) { engine_.warm({key, shared_state_.hasher(key)}); }
    // Joins the control thread's stream to a new connection to its remote().
    void connect_onward(io::StreamPtr stream);
    io::Task<> reconfigure(const std::shared_ptr<const proxy::CompiledConfig>& compiled);
    io::Task<> drain_clients(Duration timeout);
    void report(metrics::Report& report) const;

  private:
    io::Task<> tell_accelerators(proxy::Change change, proxy::Key key) override;

    void note_failure(cluster::SessionNumber session, std::string reason) override;
    io::Task<> repeat_removal(cluster::MissedRemoval missed) override;

    io::Task<proxy::PurgeResult> purge_everywhere(proxy::PurgeRef purge);
    io::Task<> carry(io::StreamPtr stream);

    SharedState& shared_state_;
    std::size_t core_;
    io::Executor& executor_;
    Network& network_;
    std::optional<io::Executor::Attachment> attachment_;
    NodePool nodes_;
    NodeTier tier_;
    NodeSpillover spillover_;
    NodeHandoff handoff_;
    proxy::Engine engine_;
};

}  // namespace portico::accelerator
