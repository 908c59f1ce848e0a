#include "dataplane/port/kernel/router_receiver.hpp"

#include <rte_mbuf.h>

#include <algorithm>

#include "dataplane/net/checksum.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"

namespace portico::port {
namespace {

void finish_checksum(std::span<char> frame, const VirtioHeader& header) {
    const std::size_t field = std::size_t{header.checksum_start} + header.checksum_offset;
    if (field + 2 > frame.size()) return;
    const std::span<char> covered = frame.subspan(header.checksum_start);
    const std::uint16_t sum = net::Checksum().add({covered.data(), covered.size()}).finished();
    // In UDP, 0 would mean that there is none; elsewhere the two are the same.
    bytes::store_native<std::uint16_t>(&frame[field], sum == 0 ? UINT16_MAX : sum);
}

// The header says the same of segments that were joined inside a tunnel.
bool has_joined_outer_segments(std::string_view frame, const VirtioHeader& header) {
    const auto packet = net::IpPacket::parse(frame.substr(std::min(frame.size(), net::EthernetHeader::size)));
    const bool is_udp = header.segments == VirtioHeader::Segments::udp;
    return packet && packet->protocol == (is_udp ? net::protocol::udp : net::protocol::tcp) &&
           ((header.flags & VirtioHeader::needs_checksum) == 0 ||
            header.checksum_start == packet->payload.data() - frame.data());
}

}  // namespace

RouterReceiver::RouterReceiver(const host::Link& interface, const SocketProgram& filter, rte_mempool* pool)
    : PacketReceiver(filter, pool), interface_(printable(interface.name)) {
    for (std::size_t i = 0; i < batch_size; ++i) {
        parts_[i] = {&buffers_[i], sizeof(VirtioHeader) + largest_frame};
        messages_[i] = {{.msg_iov = &parts_[i], .msg_iovlen = 1}};
    }
    socket_.use_virtio_headers();
    socket_.bind(interface);
}

std::size_t RouterReceiver::read(std::span<rte_mbuf*> frames) {
    const int taken =
        ::recvmmsg(socket_.get(), messages_.data(),
                   static_cast<unsigned>(std::min(frames.size(), batch_size)), MSG_TRUNC, nullptr);
    // The kernel has taken a frame off the queue that no header can describe.
    if (taken < 0 && errno == EINVAL) drop_joined_frame();
    std::size_t count = 0;
    for (std::size_t i = 0; i < static_cast<std::size_t>(std::max(taken, 0)); ++i) {
        if (rte_mbuf* const frame = take(buffers_[i], messages_[i].msg_len - sizeof(VirtioHeader)))
            frames[count++] = frame;
    }
    return count;
}

rte_mbuf* RouterReceiver::take(Buffer& buffer, std::size_t size) {
    const VirtioHeader& header = buffer.header;
    const bool is_joined = header.segments != VirtioHeader::Segments::none;
    std::string_view bytes(buffer.frame.data(), std::min(size, largest_frame));
    if (size > largest_frame || (is_joined && !has_joined_outer_segments(bytes, header))) {
        drop_joined_frame();
        return nullptr;
    }
    rte_mbuf* const frame = mbuf_for(size);
    if (frame == nullptr) {
        ++drops_.no_room;
        return nullptr;
    }
    if ((header.flags & (VirtioHeader::needs_checksum | VirtioHeader::checksum_is_valid)) != 0)
        frame->ol_flags |= RTE_MBUF_F_RX_L4_CKSUM_GOOD;
    // A joined frame gets its checksums when it is cut up.
    if (is_joined) {
        frame->ol_flags |= RTE_MBUF_F_RX_LRO;
        frame->tso_segsz = header.segment_size;
    } else if ((header.flags & VirtioHeader::needs_checksum) != 0) {
        finish_checksum(std::span(buffer.frame).first(size), header);
    }
    for (rte_mbuf* mbuf = frame; mbuf != nullptr; mbuf = mbuf->next)
        bytes.remove_prefix(bytes.copy(rte_pktmbuf_mtod(mbuf, char*), mbuf->data_len));
    return frame;
}

void RouterReceiver::drop_joined_frame() {
    ++drops_.unreadable;
    if (std::exchange(has_warned_, true)) return;
    log::warning(
        "the kernel has joined packets on {0} that a router cannot cut apart, and they are dropped: "
        "run `ethtool --offload {0} gro off`",
        interface_);
}

}  // namespace portico::port
