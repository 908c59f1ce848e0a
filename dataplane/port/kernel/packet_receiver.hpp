// The receiving half of one queue of a kernel port.
#pragma once

#include <atomic>
#include <optional>
#include <span>

#include "dataplane/port/kernel/packet_socket.hpp"
#include "dataplane/port/kernel/socket_programs.hpp"
#include "portico/base/list.hpp"

namespace portico::port {

class PacketReceiver : Pinned {
  public:
    // Read by another core than the socket's.
    struct Drops {
        std::atomic<std::uint64_t> no_room{0};
        std::atomic<std::uint64_t> unreadable{0};
    };

    virtual ~PacketReceiver() = default;

    // Shares the frames with the group's other sockets, or begins a group. Gives the group. Throws Error.
    std::uint16_t join_fanout(std::optional<std::uint16_t> group);

    std::size_t receive(std::span<rte_mbuf*> frames) {
        const std::size_t count = read(frames);
        has_received_ |= count > 0;
        return count;
    }
    int prepare_to_sleep();
    const Drops& drops();

  protected:
    // Beyond this is only what an administrator has raised gro_max_size for, and it is dropped.
    static constexpr std::size_t largest_frame =
        net::EthernetHeader::size + net::ipv6_header_size + UINT16_MAX;

    // Throws Error. The socket has yet to be bound.
    PacketReceiver(const SocketProgram& filter, rte_mempool* pool);

    // Null if the pool is empty.
    rte_mbuf* mbuf_for(std::size_t size) const;

    PacketSocket socket_{PacketSocket::Direction::receiving, 32 << 20};
    Drops drops_;

  private:
    virtual std::size_t read(std::span<rte_mbuf*> frames) = 0;

    rte_mempool* pool_;
    bool has_received_ = false;
};

}  // namespace portico::port
