// An overloaded core stops looking at requests, and joins each client that has one to a node's own engine.
#pragma once

#include "node_pool.hpp"
#include "portico/cluster/placement.hpp"
#include "portico/io/busy_meter.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/spillover.hpp"

namespace portico::accelerator {

class NodeSpillover final : public proxy::Spillover, Pinned {
  public:
    NodeSpillover(io::Driver& driver, NodePool& nodes, const config::Settings& settings)
        : loop_(driver.loop()), busy_(driver), nodes_(nodes) {
        reconfigure(settings);
    }

    void reconfigure(const config::Settings& settings) {
        limits_ = settings.overload;
        idle_timeout_ = settings.proxy.tunnel_idle_timeout;
    }

    bool is_needed(std::size_t connections) override;
    io::Task<bool> take(io::Stream& client) override;
    void report(metrics::Report& report) const;

  private:
    hints::NodeSet candidates() const;
    // Null if the node does not take the client.
    io::Task<io::StreamPtr> introduce(io::Endpoint client, cluster::NodeConnection::Route route);

    io::Loop& loop_;
    io::BusyMeter busy_;
    NodePool& nodes_;
    config::Overload limits_;
    Duration idle_timeout_{};
    cluster::Placer turns_{config::Placement::round_robin};
    std::array<Instant, hints::max_nodes> retry_at_{};
    std::uint64_t passed_ = 0;
};

}  // namespace portico::accelerator
