// A core's network: its own TCP stack, and the kernel's for addresses to which that has no route.
#pragma once

#include <optional>

#include "dataplane/accelerator/worker.hpp"
#include "dataplane/port/dataplane.hpp"
#include "node_dialer.hpp"

namespace portico {

class CoreNetwork final : public accelerator::Network, Pinned {
  public:
    CoreNetwork(port::Core& core, const config::Settings& settings);

    void listen(proxy::Engine& engine);
    void reconfigure(const config::Settings& settings) override;
    void stop_listening() override;
    io::StreamPtr dial(const io::Endpoint& remote) override;
    io::Dialer& node_dialer() override {
        return local_nodes_ ? local_nodes_->by_socket : Network::node_dialer();
    }
    io::Dialer& record_dialer() override {
        return local_nodes_ ? local_nodes_->by_memory : Network::record_dialer();
    }
    bool is_crowded() override { return core_.is_crowded(); }
    void report(metrics::Report& report) override;

  private:
    struct LocalNodes {
        LocalNodes(CoreNetwork& network, const std::string& folder);

        io::SharedSockets shared;
        NodeDialer by_socket;
        NodeDialer by_memory;
    };

    port::Core& core_;
    std::vector<proxy::ListenAddress> addresses_;
    std::vector<io::Network> clients_;
    // Null unless it is listening.
    io::Acceptor* interceptor_ = nullptr;
    std::optional<io::Ring> ring_;
    std::optional<io::Sockets> kernel_;
    std::optional<LocalNodes> local_nodes_;
    bool may_use_kernel_tcp_;
    std::uint64_t kernel_connections_ = 0;
};

}  // namespace portico
