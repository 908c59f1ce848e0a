// A core's network: its own TCP stack, and the kernel's for addresses to which that has no route.
#pragma once

#include <optional>

#include "dataplane/accelerator/worker.hpp"
#include "dataplane/port/dataplane.hpp"
#include "portico/io/sockets.hpp"

namespace portico {

class CoreNetwork final : public accelerator::Network, Pinned {
  public:
    CoreNetwork(port::Core& core, const config::Settings& settings);

    void listen(io::Acceptor& acceptor);
    void stop_listening() override;
    io::StreamPtr dial(const io::Endpoint& remote) override;
    void report(metrics::Report& report) override;

  private:
    port::Core& core_;
    std::vector<io::Endpoint> endpoints_;
    std::optional<io::Ring> ring_;
    std::optional<io::Sockets> kernel_;
    std::uint64_t kernel_connections_ = 0;
};

}  // namespace portico
