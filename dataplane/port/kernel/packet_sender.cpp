#include "dataplane/port/kernel/packet_sender.hpp"

#include <rte_mbuf.h>

#include <algorithm>

#include "dataplane/tcp/wire.hpp"

namespace portico::port {
namespace {

VirtioHeader header_for(const rte_mbuf& frame) {
    if ((frame.ol_flags & RTE_MBUF_F_TX_L4_MASK) != RTE_MBUF_F_TX_TCP_CKSUM) return {};
    const auto tcp_at = static_cast<std::uint16_t>(frame.l2_len + frame.l3_len);
    VirtioHeader header{.flags = VirtioHeader::needs_checksum,
                        .headers_size = static_cast<std::uint16_t>(tcp_at + frame.l4_len),
                        .checksum_start = tcp_at,
                        .checksum_offset = tcp::checksum_offset};
    if ((frame.ol_flags & RTE_MBUF_F_TX_TCP_SEG) == 0) return header;
    header.segments = (frame.ol_flags & RTE_MBUF_F_TX_IPV4) != 0 ? VirtioHeader::Segments::tcp_ipv4
                                                                 : VirtioHeader::Segments::tcp_ipv6;
    header.segment_size = frame.tso_segsz;
    return header;
}

}  // namespace

PacketSender::PacketSender(const host::Link& interface) {
    socket_.use_virtio_headers();
    socket_.bind(interface);
}

std::size_t PacketSender::send(std::span<rte_mbuf*> frames) {
    std::size_t done = 0;
    while (done < frames.size()) {
        batch_.clear();
        for (rte_mbuf* frame : frames.subspan(done, std::min(MessageBatch::capacity, frames.size() - done))) {
            const VirtioHeader header = header_for(*frame);
            batch_.add(frame, &header);
        }
        const int sent =
            ::sendmmsg(socket_.get(), batch_.messages.data(), static_cast<unsigned>(batch_.count), 0);
        if (sent < 0 && errno == EAGAIN) break;
        // The interface is down, or its queue has dropped the frame.
        if (sent < 0) ++unsent_;
        done += static_cast<std::size_t>(std::max(sent, 1));
    }
    ::rte_pktmbuf_free_bulk(frames.data(), static_cast<unsigned>(done));
    return done;
}

}  // namespace portico::port
