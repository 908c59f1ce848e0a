#include "dataplane/port/kernel/ring_receiver.hpp"

#include <rte_mbuf.h>

#include <algorithm>
#include <boost/container/static_vector.hpp>

#include "portico/base/error.hpp"

namespace portico::port {
namespace {

constexpr unsigned slot_size = 2048;
constexpr unsigned slot_count = 4096;
constexpr unsigned slots_per_block = 32;

}  // namespace

RingReceiver::RingReceiver(const host::Link& interface, const SocketProgram& filter, rte_mempool* pool)
    : PacketReceiver(filter, pool) {
    socket_.set_option(SOL_PACKET, PACKET_COPY_THRESH, 1, "queue large frames");
    socket_.set_option(SOL_PACKET, PACKET_VERSION, int{TPACKET_V2}, "use a ring");
    socket_.set_option(
        SOL_PACKET, PACKET_RX_RING,
        tpacket_req{slot_size * slots_per_block, slot_count / slots_per_block, slot_size, slot_count},
        "have its ring");
    ring_ = io::Mapping::shared(socket_.get(), std::size_t{slot_size} * slot_count);
    if (!ring_) throw Error("cannot map a packet socket's ring: {}", errno_text(errno));
    socket_.bind(interface);
}

tpacket2_hdr& RingReceiver::slot(std::size_t index) const noexcept {
    return *reinterpret_cast<tpacket2_hdr*>(ring_.data() + index % slot_count * slot_size);
}

std::size_t RingReceiver::read(std::span<rte_mbuf*> frames) {
    // So that they are still in the processor's cache when they are passed on.
    constexpr std::size_t most_bytes = std::size_t{256} << 10;
    boost::container::static_vector<std::size_t, MessageBatch::capacity> large;
    std::size_t count = 0;
    for (std::size_t bytes = 0; count < std::min(frames.size(), large.capacity()) && bytes < most_bytes;
         ++next_slot_) {
        tpacket2_hdr& place = slot(next_slot_);
        const std::uint32_t status = std::atomic_ref(place.tp_status).load(std::memory_order_acquire);
        if ((status & TP_STATUS_USER) == 0) break;
        rte_prefetch0(&slot(next_slot_ + 1));
        const bool is_queued = (status & TP_STATUS_COPY) != 0;
        if (is_queued || place.tp_snaplen == place.tp_len) {
            rte_mbuf* const frame = mbuf_for(std::min<std::size_t>(place.tp_len, largest_frame));
            if (frame == nullptr) break;
            if ((status & (TP_STATUS_CSUMNOTREADY | TP_STATUS_CSUM_VALID)) != 0)
                frame->ol_flags |= RTE_MBUF_F_RX_L4_CKSUM_GOOD;
            if (is_queued) {
                large.push_back(count);
            } else {
                std::memcpy(rte_pktmbuf_mtod(frame, char*), reinterpret_cast<char*>(&place) + place.tp_mac,
                            place.tp_len);
            }
            bytes += place.tp_len;
            frames[count++] = frame;
        } else {
            ++drops_.no_room;
        }
        std::atomic_ref(place.tp_status).store(TP_STATUS_KERNEL, std::memory_order_release);
    }
    if (large.empty()) return count;
    read_large_frames(frames, {large.data(), large.size()});
    return static_cast<std::size_t>(std::remove(frames.data(), frames.data() + count, nullptr) -
                                    frames.data());
}

// The socket has them in the order of their slots. One that cannot be read is replaced by null.
void RingReceiver::read_large_frames(std::span<rte_mbuf*> frames, std::span<const std::size_t> places) {
    batch_.clear();
    for (const std::size_t place : places) batch_.add(frames[place]);
    // An interface that has gone down leaves an error, which one call takes away.
    for (std::size_t done = 0, errors = 0; done < batch_.count && errors < 2;) {
        const int taken = ::recvmmsg(socket_.get(), &batch_.messages[done],
                                     static_cast<unsigned>(batch_.count - done), MSG_TRUNC, nullptr);
        taken > 0 ? done += static_cast<std::size_t>(taken) : ++errors;
    }
    for (std::size_t i = 0; i < places.size(); ++i) {
        rte_mbuf*& frame = frames[places[i]];
        if (batch_.messages[i].msg_len == frame->pkt_len) continue;
        ++drops_.unreadable;
        rte_pktmbuf_free(std::exchange(frame, nullptr));
    }
}

}  // namespace portico::port
