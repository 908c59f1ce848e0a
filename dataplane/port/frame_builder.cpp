#include "dataplane/port/frame_builder.hpp"

#include <rte_ip.h>
#include <rte_mbuf.h>

#include "dataplane/tcp/wire.hpp"

namespace portico::port {
namespace {

// Copying less than this is cheaper than a second descriptor and a count.
constexpr std::size_t worth_a_reference = 512;
// The descriptors of ixgbe and vmxnet3 hold little more, and their drivers do not split a longer mbuf.
constexpr std::size_t largest_descriptor = 15 * config::kib;

}  // namespace

FrameBuilder::FrameBuilder(rte_mempool* pool, const Offloads& offloads, DeviceMemory* memory) noexcept
    : pool_(pool),
      offloads_(offloads),
      memory_(memory),
      room_(rte_pktmbuf_data_room_size(pool) - std::size_t{RTE_PKTMBUF_HEADROOM}) {}

rte_mbuf* FrameBuilder::build(const net::OutgoingFrame& frame) noexcept {
    first_ = last_ = rte_pktmbuf_alloc(pool_);
    if (first_ == nullptr) return nullptr;
    first_->pkt_len = static_cast<std::uint32_t>(frame.size());
    // If the checksum is ours to do, the bytes are read anyway, and copying them adds little.
    if (!frame.needs_tcp_checksum || !(frame.is_ipv4() ? offloads_.checksum : offloads_.checksum_ipv6)) {
        frame.flatten(rte_pktmbuf_mtod(first_, char*));
        first_->data_len = static_cast<std::uint16_t>(frame.size());
        return first_;
    }
    if (!gather(frame)) {
        rte_pktmbuf_free(first_);
        return nullptr;
    }
    request_offloads(frame);
    return first_;
}

bool FrameBuilder::gather(const net::OutgoingFrame& frame) noexcept {
    if (!copy(frame.head)) return false;
    for (tcp::Payload rest = frame.payload; !rest.empty();) {
        const std::size_t offset = frame.size() - rest.size();
        const tcp::Borrowed piece = rest.next(offloads_.is_kernel ? UINT16_MAX : largest_descriptor);
        const bool aligned = !offloads_.needs_even_mbufs || (offset | piece.bytes.size()) % 2 == 0;
        // After a reference, copying the rest must still stay within the device's limit.
        const bool by_reference =
            piece.bytes.size() >= worth_a_reference && aligned && can_refer_to(piece) &&
            first_->nb_segs + 1 + (rest.size() + room_ - 1) / room_ <= offloads_.max_mbufs;
        if (!(by_reference ? refer_to(piece) : copy(piece.bytes))) return false;
    }
    return true;
}

bool FrameBuilder::can_refer_to(const tcp::Borrowed& piece) const noexcept {
    if (!offloads_.multi_segment || offloads_.is_kernel) return offloads_.multi_segment;
    // Another port's pool may have no addresses for this device, or be freed before its ring is.
    if (const rte_mbuf* received = mbuf_behind(piece.block)) return received->pool == pool_;
    return memory_ != nullptr && memory_->can_attach(piece.bytes);
}

bool FrameBuilder::refer_to(const tcp::Borrowed& piece) noexcept {
    if (!extend()) return false;
    if (offloads_.is_kernel) {
        attach_for_this_thread(last_, piece);
    } else if (rte_mbuf* received = mbuf_behind(piece.block)) {
        rte_pktmbuf_attach(last_, received);
        last_->data_off =
            static_cast<std::uint16_t>(piece.bytes.data() - static_cast<char*>(last_->buf_addr));
    } else {
        memory_->attach(last_, piece.block, piece.bytes);
    }
    last_->data_len = static_cast<std::uint16_t>(piece.bytes.size());
    bytes_not_copied_ += piece.bytes.size();
    return true;
}

bool FrameBuilder::copy(std::string_view bytes) noexcept {
    while (!bytes.empty()) {
        if ((!RTE_MBUF_DIRECT(last_) || rte_pktmbuf_tailroom(last_) == 0) && !extend()) return false;
        const std::size_t length =
            bytes.copy(rte_pktmbuf_mtod_offset(last_, char*, last_->data_len), rte_pktmbuf_tailroom(last_));
        last_->data_len += static_cast<std::uint16_t>(length);
        bytes.remove_prefix(length);
    }
    return true;
}

bool FrameBuilder::extend() noexcept {
    last_->next = rte_pktmbuf_alloc(pool_);
    if (last_->next == nullptr) return false;
    last_ = last_->next;
    ++first_->nb_segs;
    return true;
}

void FrameBuilder::request_offloads(const net::OutgoingFrame& frame) const noexcept {
    rte_mbuf* const mbuf = first_;
    mbuf->l2_len = net::EthernetHeader::size;
    mbuf->l3_len = frame.tcp_offset() - net::EthernetHeader::size;
    mbuf->l4_len = frame.head.size() - frame.tcp_offset();
    mbuf->ol_flags |= (frame.is_ipv4() ? RTE_MBUF_F_TX_IPV4 : RTE_MBUF_F_TX_IPV6) | RTE_MBUF_F_TX_TCP_CKSUM;
    if (frame.segment_size == 0) return;
    mbuf->ol_flags |= RTE_MBUF_F_TX_TCP_SEG;
    mbuf->tso_segsz = frame.segment_size;
    if (offloads_.is_kernel) return;

    // Each segment gets its own lengths, so the device wants checksums that leave them out.
    auto* ipv4 = rte_pktmbuf_mtod_offset(mbuf, rte_ipv4_hdr*, net::EthernetHeader::size);
    const auto* ipv6 = rte_pktmbuf_mtod_offset(mbuf, rte_ipv6_hdr*, net::EthernetHeader::size);
    if (frame.is_ipv4() && offloads_.ipv4_checksum) {
        mbuf->ol_flags |= RTE_MBUF_F_TX_IP_CKSUM;
        ipv4->hdr_checksum = 0;
    }
    bytes::store_native(rte_pktmbuf_mtod_offset(mbuf, char*, frame.tcp_offset() + tcp::checksum_offset),
                        frame.is_ipv4() ? rte_ipv4_phdr_cksum(ipv4, mbuf->ol_flags)
                                        : rte_ipv6_phdr_cksum(ipv6, mbuf->ol_flags));
}

}  // namespace portico::port
