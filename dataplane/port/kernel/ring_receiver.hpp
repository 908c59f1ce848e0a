// Frames arrive in a ring, with no system call. One that is too large for its slot is also queued whole on
// the socket, and is read from there into a buffer of its own size.
//
// It asks for no virtio-net headers. One joined frame of a kind that they cannot describe, such as UDP before
// Linux 6.2, would stop the ring for good.
#pragma once

#include "dataplane/port/kernel/packet_receiver.hpp"
#include "portico/io/mapping.hpp"

namespace portico::port {

class RingReceiver final : public PacketReceiver {
  public:
    // Throws Error.
    RingReceiver(const host::Link& interface, const SocketProgram& filter, rte_mempool* pool);

  private:
    std::size_t read(std::span<rte_mbuf*> frames) override;
    tpacket2_hdr& slot(std::size_t index) const noexcept;
    void read_large_frames(std::span<rte_mbuf*> frames, std::span<const std::size_t> places);

    io::Mapping ring_;
    std::size_t next_slot_ = 0;
    MessageBatch batch_;
};

}  // namespace portico::port
