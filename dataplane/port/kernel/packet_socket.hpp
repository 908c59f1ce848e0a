// One queue of a kernel port. Every frame has a virtio-net header, by which the kernel and we leave checksums
// unfinished and frames uncut for each other.
//
// Frames arrive in a ring, with no system call. One that is too large for its slot is also queued whole on
// the socket, and is read from there into a buffer of its own size.
#pragma once

#include <linux/if_packet.h>
#include <sys/socket.h>

#include <array>
#include <atomic>
#include <optional>
#include <span>
#include <vector>

#include "dataplane/port/kernel/interface.hpp"
#include "dataplane/port/kernel/socket_programs.hpp"
#include "dataplane/port/mbufs.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/base/list.hpp"
#include "portico/io/mapping.hpp"

namespace portico::port {

// The kernel's own declaration does not compile as C++.
struct VirtioHeader {
    enum : std::uint8_t { needs_checksum = 1 };
    enum class Segments : std::uint8_t { none = 0, tcp_ipv4 = 1, tcp_ipv6 = 4 };

    std::uint8_t flags = 0;
    Segments segments = Segments::none;
    std::uint16_t headers_size = 0;
    std::uint16_t segment_size = 0;
    std::uint16_t checksum_start = 0;
    std::uint16_t checksum_offset = 0;
};

class PacketSocket : Pinned {
  public:
    // In a frame that is sent.
    static constexpr std::uint16_t max_mbufs = 64;

    // Read by another core than the socket's.
    struct Drops {
        std::atomic<std::uint64_t> no_room{0};
        std::atomic<std::uint64_t> unreadable{0};
        std::atomic<std::uint64_t> unsent{0};
    };

    // `finishes_checksums` is for frames that may be forwarded. This and the next two throw Error.
    PacketSocket(const KernelInterface& interface, const SocketProgram& filter, rte_mempool* pool,
                 bool finishes_checksums);
    // Shares the frames with the group's other sockets, or begins a group. Gives the group.
    std::uint16_t join_fanout(std::optional<std::uint16_t> group);
    void receive_all_multicast(const KernelInterface& interface);

    std::size_t receive(std::span<rte_mbuf*> frames);
    std::size_t send(std::span<rte_mbuf*> frames);
    int prepare_to_sleep();

    const Drops& drops();

  private:
    static constexpr std::size_t batch_size = 64;

    // The arguments of one recvmmsg or sendmmsg.
    struct Batch {
        // Adds a message of a header and the frame's mbufs.
        void add(rte_mbuf* frame, const VirtioHeader& header = {}) noexcept;

        std::size_t count = 0;
        std::size_t part_count = 0;
        std::array<mmsghdr, batch_size> messages{};
        std::array<VirtioHeader, batch_size> headers{};
        std::array<iovec, batch_size*(max_mbufs + 1)> parts{};
    };

    void set_option(int level, int name, const auto& value, std::string_view purpose) const;
    tpacket2_hdr& slot(std::size_t index) const noexcept;
    rte_mbuf* mbuf_for(std::size_t size) const;
    void read_large_frames(std::span<rte_mbuf*> frames, std::span<const std::size_t> places);

    FileDescriptor socket_;
    io::Mapping ring_;
    rte_mempool* pool_;
    bool finishes_checksums_;
    std::size_t next_slot_ = 0;
    bool has_received_ = false;
    Batch batch_;
    Drops drops_;
};

}  // namespace portico::port
