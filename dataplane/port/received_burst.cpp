#include "dataplane/port/received_burst.hpp"

#include <rte_mbuf.h>

namespace portico::port {

std::span<const net::IncomingFrame> ReceivedBurst::take(const Device& device,
                                                        std::span<rte_mbuf* const> frames) {
    std::size_t pieces = 0;
    for (const rte_mbuf* mbuf : frames) pieces += mbuf->nb_segs - 1U;
    // The frames point into it.
    pieces_.reserve(pieces);

    const rte_mempool* pool = nullptr;
    bool plenty = false;
    for (rte_mbuf* mbuf : frames) {
        if (mbuf->pool != pool) {
            pool = mbuf->pool;
            // rte_mempool_avail_count() would also read the cache of every possible core.
            plenty = rte_mempool_get_ops(pool->ops_index)->get_count(pool) > device.low_water();
        }
        if (!plenty) ++counters_.frames_copied;
        net::IncomingFrame& frame = frames_.emplace_back();
        frame.checksum_verified = device.offloads().receive_checksum && is_vouched_for(mbuf->ol_flags);
        if (device.offloads().receives_unfinished_checksums)
            frame.checksum_verified =
                net::finish_checksum_if_begun({rte_pktmbuf_mtod(mbuf, char*), mbuf->data_len});
        if ((mbuf->ol_flags & RTE_MBUF_F_RX_LRO) != 0) frame.segment_size = mbuf->tso_segsz;
        if (mbuf->nb_segs > 1) frame.more = hold_chain(std::exchange(mbuf->next, nullptr), plenty);
        frame.data = hold(mbuf, plenty);
    }
    return {frames_.data(), frames_.size()};
}

tcp::MorePieces ReceivedBurst::hold_chain(rte_mbuf* second, bool plenty) {
    const std::size_t first = pieces_.size();
    for (rte_mbuf *mbuf = second, *next = nullptr; mbuf != nullptr; mbuf = next) {
        next = std::exchange(mbuf->next, nullptr);
        pieces_.push_back(hold(mbuf, plenty));
    }
    return tcp::MorePieces::of(std::span(pieces_).subspan(first));
}

tcp::Borrowed ReceivedBurst::hold(rte_mbuf* mbuf, bool plenty) {
    mbuf->nb_segs = 1;
    const std::string_view bytes(rte_pktmbuf_mtod(mbuf, const char*), mbuf->data_len);
    if (plenty && RTE_MBUF_DIRECT(mbuf)) return {bytes, blocks_.emplace_back(adopt(mbuf, adopted_)).get()};
    borrowed_.push_back(mbuf);
    return {bytes, blocks_.emplace_back(claim_enlarged(mbuf)).get()};
}

void ReceivedBurst::clear() noexcept {
    for (rte_mbuf* mbuf : borrowed_) rte_pktmbuf_free_seg(mbuf);
    borrowed_.clear();
    blocks_.clear();
    pieces_.clear();
    frames_.clear();
}

}  // namespace portico::port
