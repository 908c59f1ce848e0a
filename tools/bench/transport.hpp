// Where the traffic runs: on a DPDK port with a thread for each core, or on kernel sockets in one thread.
#pragma once

#include <future>

#include "dataplane/port/dataplane.hpp"

namespace portico::load {

class Transport : Pinned {
  public:
    static constexpr std::size_t max_kernel_visitors = 65536;

    // Kernel sockets if the settings have no port. Throws Error.
    explicit Transport(const config::Settings& settings);

    std::size_t core_count() const noexcept { return dataplane_ ? dataplane_->core_count() : 1; }

    // As port::Dataplane's.
    void launch(const std::function<void(port::Core&)>& body);
    void join();

  private:
    std::optional<port::Dataplane> dataplane_;
    std::future<void> kernel_thread_;
};

}  // namespace portico::load
