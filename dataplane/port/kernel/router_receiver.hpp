// A router has to finish checksums and cut joined frames apart again, so it needs each frame's virtio-net
// header. Those are safe only without a ring: see RingReceiver.
#pragma once

#include <vector>

#include "dataplane/port/kernel/packet_receiver.hpp"

namespace portico::port {

class RouterReceiver final : public PacketReceiver {
  public:
    // Throws Error.
    RouterReceiver(const host::Link& interface, const SocketProgram& filter, rte_mempool* pool);

  private:
    static constexpr std::size_t batch_size = 32;

    struct Buffer {
        VirtioHeader header;
        std::array<char, largest_frame> frame;
    };

    std::size_t read(std::span<rte_mbuf*> frames) override;
    // Null if it is dropped.
    rte_mbuf* take(Buffer& buffer, std::size_t size);
    void drop_joined_frame();

    std::string interface_;
    std::vector<Buffer> buffers_{batch_size};
    std::array<iovec, batch_size> parts_{};
    std::array<mmsghdr, batch_size> messages_{};
    bool has_warned_ = false;
};

}  // namespace portico::port
