#pragma once

#include <cstdint>
#include <memory>

#include "portico/cluster/cluster_view.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/compiled_config.hpp"
#include "portico/proxy/explanation.hpp"
#include "portico/proxy/siblings.hpp"

namespace portico::control {

// The dataplane's cores, as the control thread sees them. Its streams to nodes go through a core, which may
// have the only route there.
class Cores : public io::Dialer {
  public:
    virtual void publish(const cluster::ClusterView& cluster_view) = 0;
    // Another accelerator's change. Ends when no core would serve what it outdates.
    virtual io::Task<> apply(proxy::Change change, std::string key) = 0;
    // Offers objects to the RAM caches.
    virtual void warm(std::vector<std::string> keys) = 0;
    // All cores' together.
    virtual io::Task<metrics::Report> report() = 0;
    // As in proxy::Engine.
    virtual io::Task<> begin_purge(proxy::PurgeRef purge) = 0;
    virtual io::Task<> wait_for_sweep() = 0;
    virtual io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) = 0;
    virtual io::Task<proxy::Explanation> explain(std::string url) = 0;
    virtual void end_purge(std::shared_ptr<const proxy::Purge> purge) = 0;
};

}  // namespace portico::control
