// The sending half of one queue of a kernel port.
#pragma once

#include <atomic>
#include <span>

#include "dataplane/port/kernel/packet_socket.hpp"
#include "portico/base/list.hpp"

namespace portico::port {

class PacketSender : Pinned {
  public:
    // Throws Error.
    explicit PacketSender(const host::Link& interface);

    std::size_t send(std::span<rte_mbuf*> frames);
    // Any core may ask.
    std::uint64_t unsent() const noexcept { return unsent_; }

  private:
    // For the frames that the interface has yet to send. The host's own wait behind them.
    PacketSocket socket_{PacketSocket::Direction::sending, 1 << 20};
    MessageBatch batch_;
    std::atomic<std::uint64_t> unsent_{0};
};

}  // namespace portico::port
