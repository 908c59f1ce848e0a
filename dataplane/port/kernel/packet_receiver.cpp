#include "dataplane/port/kernel/packet_receiver.hpp"

#include <rte_mbuf.h>

#include <algorithm>

namespace portico::port {
namespace {

// Known to Linux 6.2 and later, and ignored before.
constexpr std::uint32_t fanout_ignores_outgoing = 0x4000;

sock_fprog for_the_kernel(const SocketProgram& program) {
    return {static_cast<std::uint16_t>(program.size()), const_cast<sock_filter*>(program.data())};
}

}  // namespace

PacketReceiver::PacketReceiver(const SocketProgram& filter, rte_mempool* pool) : pool_(pool) {
    socket_.set_option(SOL_SOCKET, SO_ATTACH_FILTER, for_the_kernel(filter), "take its filter");
    socket_.set_option(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1, "ignore what is sent");
}

std::uint16_t PacketReceiver::join_fanout(std::optional<std::uint16_t> group) {
    const std::uint32_t kind = PACKET_FANOUT_CBPF | fanout_ignores_outgoing |
                               (group ? 0 : std::uint32_t{PACKET_FANOUT_FLAG_UNIQUEID});
    socket_.set_option(SOL_PACKET, PACKET_FANOUT, kind << 16 | group.value_or(0), "share its frames");
    if (group) return *group;
    const SocketProgram program = steering_program();
    socket_.set_option(SOL_PACKET, PACKET_FANOUT_DATA, for_the_kernel(program), "steer frames");
    std::uint32_t joined = 0;
    socklen_t size = sizeof joined;
    ::getsockopt(socket_.get(), SOL_PACKET, PACKET_FANOUT, &joined, &size);
    return static_cast<std::uint16_t>(joined);
}

// The largest frames are a few bytes longer than one mbuf can be.
rte_mbuf* PacketReceiver::mbuf_for(std::size_t size) const {
    rte_mbuf* const mbuf = rte_pktmbuf_alloc(pool_);
    if (mbuf == nullptr) return nullptr;
    mbuf->pkt_len = static_cast<std::uint32_t>(size);
    const auto own_size = static_cast<std::uint16_t>(std::min(size, io::largest_copied_piece));
    if (own_size > rte_pktmbuf_tailroom(mbuf)) enlarge(mbuf, own_size);
    mbuf->data_len = own_size;
    if (own_size == size) return mbuf;
    mbuf->next = mbuf_for(size - own_size);
    mbuf->nb_segs = 2;
    if (mbuf->next != nullptr) return mbuf;
    mbuf->nb_segs = 1;
    rte_pktmbuf_free(mbuf);
    return nullptr;
}

int PacketReceiver::prepare_to_sleep() {
    // The error that an interface leaves when it goes down would end every sleep at once.
    int error = 0;
    socklen_t size = sizeof error;
    if (!std::exchange(has_received_, false))
        ::getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    return socket_.get();
}

const PacketReceiver::Drops& PacketReceiver::drops() {
    // Reading the kernel's count resets it.
    tpacket_stats stats{};
    socklen_t size = sizeof stats;
    ::getsockopt(socket_.get(), SOL_PACKET, PACKET_STATISTICS, &stats, &size);
    drops_.no_room += stats.tp_drops;
    return drops_;
}

}  // namespace portico::port
