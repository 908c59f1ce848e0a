#include "dataplane/port/mbufs.hpp"

#include <rte_errno.h>
#include <rte_ip.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>

#include <algorithm>
#include <new>

#include "dataplane/port/eal.hpp"
#include "dataplane/tcp/wire.hpp"
#include "portico/base/error.hpp"

namespace portico::port {
namespace {

// Lives in the mbuf's private area.
struct MbufBlock : io::Block {
    std::size_t* held;
};
constexpr std::uint16_t private_size = RTE_CACHE_LINE_SIZE;
static_assert(sizeof(MbufBlock) <= private_size);

constexpr unsigned pool_cache_size = 256;
// Copying less than this is cheaper than a second descriptor and an atomic count.
constexpr std::size_t worth_a_reference = 512;

rte_mbuf* mbuf_of(io::Block* block) {
    return reinterpret_cast<rte_mbuf*>(block) - 1;
}

void release_mbuf(io::Block* block) noexcept {
    --*static_cast<MbufBlock*>(block)->held;
    rte_pktmbuf_free_seg(mbuf_of(block));
}

// Makes a frame of several mbufs.
class FrameBuilder {
  public:
    FrameBuilder(rte_mbuf* first, rte_mempool* pool) : first_(first), last_(first), pool_(pool) {}

    bool copy(std::string_view bytes) {
        while (!bytes.empty()) {
            if ((!RTE_MBUF_DIRECT(last_) || rte_pktmbuf_tailroom(last_) == 0) && !extend()) return false;
            const std::size_t length = bytes.copy(rte_pktmbuf_mtod_offset(last_, char*, last_->data_len),
                                                  rte_pktmbuf_tailroom(last_));
            last_->data_len += static_cast<std::uint16_t>(length);
            bytes.remove_prefix(length);
        }
        return true;
    }

    bool refer_to(const tcp::Borrowed& piece) {
        if (!extend()) return false;
        rte_pktmbuf_attach(last_, mbuf_of(piece.block));
        last_->data_off =
            static_cast<std::uint16_t>(piece.bytes.data() - static_cast<char*>(last_->buf_addr));
        last_->data_len = static_cast<std::uint16_t>(piece.bytes.size());
        return true;
    }

    bool extend() {
        last_->next = rte_pktmbuf_alloc(pool_);
        if (last_->next == nullptr) return false;
        last_ = last_->next;
        ++first_->nb_segs;
        return true;
    }

  private:
    rte_mbuf* first_;
    rte_mbuf* last_;
    rte_mempool* pool_;
};

bool gather(rte_mbuf* first, const net::OutgoingFrame& frame, const Offloads& offloads) {
    const std::size_t room = rte_pktmbuf_tailroom(first);
    FrameBuilder builder(first, first->pool);
    if (!builder.copy(frame.head)) return false;
    for (tcp::Payload rest = frame.payload; !rest.empty();) {
        const std::size_t offset = frame.size() - rest.size();
        const tcp::Borrowed piece = rest.next();
        const bool aligned = !offloads.needs_even_mbufs || (offset | piece.bytes.size()) % 2 == 0;
        // Another port's pool may have no addresses for this device, or be freed before its ring is.
        const bool is_own = piece.block->release == release_mbuf && mbuf_of(piece.block)->pool == first->pool;
        // After a reference, copying the rest must still stay within the device's limit.
        const bool by_reference = offloads.multi_segment && aligned && is_own &&
                                  piece.bytes.size() >= worth_a_reference &&
                                  first->nb_segs + 1 + (rest.size() + room - 1) / room <= offloads.max_mbufs;
        if (!(by_reference ? builder.refer_to(piece) : builder.copy(piece.bytes))) return false;
    }
    return true;
}

void request_offloads(rte_mbuf* mbuf, const net::OutgoingFrame& frame) {
    mbuf->l2_len = net::EthernetHeader::size;
    mbuf->l3_len = frame.tcp_offset() - net::EthernetHeader::size;
    mbuf->l4_len = frame.head.size() - frame.tcp_offset();
    mbuf->ol_flags |= (frame.is_ipv4() ? RTE_MBUF_F_TX_IPV4 : RTE_MBUF_F_TX_IPV6) | RTE_MBUF_F_TX_TCP_CKSUM;
    if (frame.segment_size == 0) return;
    mbuf->ol_flags |= RTE_MBUF_F_TX_TCP_SEG | (frame.is_ipv4() ? RTE_MBUF_F_TX_IP_CKSUM : 0);
    mbuf->tso_segsz = frame.segment_size;
    // Each segment gets its own lengths, so the device wants checksums that leave them out.
    auto* ipv4 = rte_pktmbuf_mtod_offset(mbuf, rte_ipv4_hdr*, net::EthernetHeader::size);
    const auto* ipv6 = rte_pktmbuf_mtod_offset(mbuf, rte_ipv6_hdr*, net::EthernetHeader::size);
    if (frame.is_ipv4()) ipv4->hdr_checksum = 0;
    bytes::store_native(rte_pktmbuf_mtod_offset(mbuf, char*, frame.tcp_offset() + tcp::checksum_offset),
                        frame.is_ipv4() ? rte_ipv4_phdr_cksum(ipv4, mbuf->ol_flags)
                                        : rte_ipv6_phdr_cksum(ipv6, mbuf->ol_flags));
}

}  // namespace

void FreePool::operator()(rte_mempool* pool) const noexcept {
    ::rte_mempool_free(pool);
}

std::size_t PoolShape::memory() const noexcept {
    constexpr std::size_t overhead = 768;
    return count * (room + overhead);
}

PoolPtr make_pool(const std::string& name, const PoolShape& shape, int socket, bool dense) {
    rte_pktmbuf_pool_private layout{
        .mbuf_data_room_size = static_cast<std::uint16_t>(RTE_PKTMBUF_HEADROOM + shape.room),
        .mbuf_priv_size = private_size};
    PoolPtr pool(::rte_mempool_create_empty(
        name.c_str(), shape.count, sizeof(rte_mbuf) + private_size + layout.mbuf_data_room_size,
        pool_cache_size, sizeof layout, socket, dense ? RTE_MEMPOOL_F_NO_IOVA_CONTIG : 0));
    int result =
        pool ? ::rte_mempool_set_ops_byname(pool.get(), ::rte_mbuf_best_mempool_ops(), nullptr) : -rte_errno;
    if (result == 0) {
        ::rte_pktmbuf_pool_init(pool.get(), &layout);
        result = ::rte_mempool_populate_default(pool.get());
    }
    if (result < 0) {
        throw Error("cannot reserve {} MiB for {} packet buffers (see dataplane.mbufs): {}",
                    shape.memory() >> 20, shape.count, Eal::explain(result));
    }
    ::rte_mempool_obj_iter(pool.get(), ::rte_pktmbuf_init, nullptr);
    return pool;
}

io::BlockRef adopt(rte_mbuf* mbuf, std::size_t& held) noexcept {
    ++held;
    return new (rte_mbuf_to_priv(mbuf)) MbufBlock{{release_mbuf, 0, mbuf->buf_len}, &held};
}

// "None" is virtio's word for a frame from the same machine, whose checksum was never finished.
bool is_vouched_for(std::uint64_t flags) noexcept {
    flags &= RTE_MBUF_F_RX_L4_CKSUM_MASK;
    return flags == RTE_MBUF_F_RX_L4_CKSUM_GOOD || flags == RTE_MBUF_F_RX_L4_CKSUM_NONE;
}

rte_mbuf* build_frame(const net::OutgoingFrame& frame, rte_mempool* pool, const Offloads& offloads) noexcept {
    rte_mbuf* mbuf = rte_pktmbuf_alloc(pool);
    if (mbuf == nullptr) return nullptr;
    mbuf->pkt_len = static_cast<std::uint32_t>(frame.size());
    // If the checksum is ours to do, the bytes are read anyway, and copying them adds little.
    if (!frame.needs_tcp_checksum || !(frame.is_ipv4() ? offloads.checksum : offloads.checksum_ipv6)) {
        frame.flatten(rte_pktmbuf_mtod(mbuf, char*));
        mbuf->data_len = static_cast<std::uint16_t>(frame.size());
        return mbuf;
    }
    if (!gather(mbuf, frame, offloads)) {
        rte_pktmbuf_free(mbuf);
        return nullptr;
    }
    request_offloads(mbuf, frame);
    return mbuf;
}

}  // namespace portico::port
