// portico-wp is either a node of a cluster or a caching proxy by itself.
#pragma once

#include <memory>

#include "core.hpp"
#include "portico/service/admin_server.hpp"

namespace portico::wp {

class Role : public service::AdminBackend {
  public:
    std::vector<service::NodeListing> nodes() const final { return {}; }
    // Stops taking work, and finishes what it can by the deadline.
    virtual io::Task<> drain_clients(Instant deadline) = 0;
};

// A node of a cluster has no listeners for clients, and should not have to hold their keys.
inline std::shared_ptr<const tls::Identities> no_identities() {
    return std::make_shared<tls::Identities>(std::vector<config::Certificate>());
}

// Both open the store, start the other cores and listen, or throw Error.
std::unique_ptr<Role> make_cluster_node(std::shared_ptr<const proxy::CompiledConfig> compiled, Core& core,
                                        service::AccessLog& access_log);
std::unique_ptr<Role> make_lone_proxy(std::shared_ptr<const proxy::CompiledConfig> compiled, Core& core,
                                      service::AccessLog& access_log);

}  // namespace portico::wp
