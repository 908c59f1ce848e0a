// The accelerator's slow work, all on one thread: membership, hint updates, purges and reports.
#pragma once

#include <memory>
#include <vector>

#include "node_monitor.hpp"
#include "portico/service/admin_server.hpp"

namespace portico::control {

class ControlPlane final : public service::Administered, Pinned {
  public:
    ControlPlane(std::shared_ptr<const proxy::Setup> setup, const NodeMonitor::Surroundings& surroundings);

    // Ends when every node is up, or has failed once.
    io::Task<> wait_for_nodes();
    NodeMonitor& node(hints::NodeIndex index) { return *nodes_[index]; }

    const proxy::Setup& setup() const override { return *setup_; }
    io::Task<metrics::Report> report() override;
    io::Task<service::PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge) override;

  private:
    std::shared_ptr<const proxy::Setup> setup_;
    NodeMonitor::Surroundings around_;
    std::vector<std::unique_ptr<NodeMonitor>> nodes_;
};

}  // namespace portico::control
