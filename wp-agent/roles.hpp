// portico-wp is either a node of a cluster or a caching proxy by itself.
#pragma once

#include <memory>

#include "portico/io/driver.hpp"
#include "portico/io/shared_sockets.hpp"
#include "portico/io/sockets.hpp"
#include "portico/service/admin_server.hpp"

namespace portico::wp {

struct Runtime {
    io::Driver& driver;
    io::Ring& ring;
    io::Sockets& sockets;
    io::SharedSockets& shared_sockets;
    // Null if the program answers no clients.
    proxy::TransactionLog* transaction_log;
};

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

// Both open the store and listen, or throw Error.
std::unique_ptr<Role> make_cluster_node(std::shared_ptr<const proxy::CompiledConfig> compiled,
                                        const Runtime& runtime);
std::unique_ptr<Role> make_lone_proxy(std::shared_ptr<const proxy::CompiledConfig> compiled,
                                      const Runtime& runtime);

}  // namespace portico::wp
