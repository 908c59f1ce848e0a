// What the sending and the receiving sockets of a kernel port have in common.
#pragma once

#include <linux/if_packet.h>
#include <sys/socket.h>

#include <array>

#include "dataplane/port/mbufs.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/host/network.hpp"

namespace portico::port {

// By this, the kernel and we leave checksums unfinished and frames uncut for each other. The kernel's own
// declaration does not compile as C++.
struct VirtioHeader {
    enum : std::uint8_t { needs_checksum = 1, checksum_is_valid = 2 };
    enum class Segments : std::uint8_t { none = 0, tcp_ipv4 = 1, tcp_ipv6 = 4, udp = 5 };

    std::uint8_t flags = 0;
    Segments segments = Segments::none;
    std::uint16_t headers_size = 0;
    std::uint16_t segment_size = 0;
    std::uint16_t checksum_start = 0;
    std::uint16_t checksum_offset = 0;
};

// The arguments of one recvmmsg or sendmmsg.
struct MessageBatch {
    static constexpr std::size_t capacity = 64;
    static constexpr std::uint16_t max_mbufs = 64;

    void clear() noexcept { count = part_count = 0; }
    // Adds a message of the frame's mbufs, after the header if there is one.
    void add(rte_mbuf* frame, const VirtioHeader* header = nullptr) noexcept;

    std::size_t count = 0;
    std::size_t part_count = 0;
    std::array<mmsghdr, capacity> messages{};
    std::array<VirtioHeader, capacity> headers{};
    std::array<iovec, capacity*(max_mbufs + 1)> parts{};
};

// All but get() throw Error.
class PacketSocket {
  public:
    enum class Direction { receiving, sending };

    PacketSocket(Direction direction, int buffer_size);

    int get() const noexcept { return socket_.get(); }
    // `purpose` ends the sentence "a packet socket cannot".
    void set_option(int level, int name, const auto& value, std::string_view purpose) const {
        set_option(level, name, &value, sizeof value, purpose);
    }
    void use_virtio_headers() const { set_option(SOL_PACKET, PACKET_VNET_HDR, 1, "use virtio-net headers"); }
    // Frames begin to arrive only now.
    void bind(const host::Link& interface) const;

  private:
    void set_option(int level, int name, const void* value, socklen_t size, std::string_view purpose) const;

    Direction direction_;
    FileDescriptor socket_;
};

}  // namespace portico::port
