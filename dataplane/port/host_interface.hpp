// A port's hold on an interface of the kernel's. The kernel undoes all that it asks for when the process
// ends.
#pragma once

#include <vector>

#include "dataplane/port/kernel/packet_socket.hpp"
#include "dataplane/port/link_state.hpp"
#include "portico/config/settings.hpp"
#include "portico/host/network.hpp"

namespace portico::port {

class HostInterface {
  public:
    // Throws Error.
    HostInterface(const config::Port& port, const config::Settings& settings);

    // As it was at the start.
    const host::Link& link() const noexcept { return link_; }
    // `mtu` is what the port is using.
    LinkState state(std::uint32_t mtu) const;

  private:
    void join(std::uint16_t kind, std::string_view purpose);

    host::Link link_;
    std::vector<FileDescriptor> locks_;
    std::vector<PacketSocket> memberships_;
};

}  // namespace portico::port
