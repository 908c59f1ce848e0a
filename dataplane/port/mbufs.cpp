#include "dataplane/port/mbufs.hpp"

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>
#include <rte_memzone.h>

#include <new>

#include "dataplane/port/eal.hpp"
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

rte_mbuf* mbuf_of(io::Block* block) {
    return reinterpret_cast<rte_mbuf*>(block) - 1;
}

void release_mbuf(io::Block* block) noexcept {
    --*static_cast<MbufBlock*>(block)->held;
    rte_pktmbuf_free_seg(mbuf_of(block));
}

// In the private area of an mbuf with an external buffer.
rte_mbuf_ext_shared_info* share_once(rte_mbuf* mbuf, rte_mbuf_extbuf_free_callback_t on_free, void* block) {
    return new (rte_mbuf_to_priv(mbuf)) rte_mbuf_ext_shared_info{on_free, block, 1};
}
static_assert(sizeof(rte_mbuf_ext_shared_info) <= private_size);

void free_loose_block(void* /*bytes*/, void* block) noexcept {
    if (block != nullptr) static_cast<io::LooseBlock*>(block)->free();
}

void release_block(void* /*bytes*/, void* block) noexcept {
    intrusive_ptr_release(static_cast<io::Block*>(block));
}

int populate_pages(rte_mempool& pool, int socket) {
    constexpr unsigned page = 4096;
    static_assert(RTE_CACHE_LINE_SIZE + sizeof(rte_mbuf) + private_size + RTE_PKTMBUF_HEADROOM +
                      PoolShape::room_in_a_page ==
                  page);
    const std::size_t size = std::size_t{pool.size} * page;
    const rte_memzone* const zone = ::rte_memzone_reserve_aligned(pool.name, size, socket, 0, page);
    if (zone == nullptr) return -rte_errno;
    const auto release = [](rte_mempool_memhdr* /*chunk*/, void* reserved) {
        ::rte_memzone_free(static_cast<const rte_memzone*>(reserved));
    };
    return ::rte_mempool_populate_iova(&pool, static_cast<char*>(zone->addr), RTE_BAD_IOVA, size, release,
                                       const_cast<rte_memzone*>(zone));
}

}  // namespace

void FreePool::operator()(rte_mempool* pool) const noexcept {
    ::rte_mempool_free(pool);
}

std::size_t PoolShape::memory() const noexcept {
    constexpr std::size_t overhead = 768;
    return count * (room + overhead);
}

PoolPtr make_pool(const std::string& name, const PoolShape& shape, int socket, PoolLayout arrangement) {
    const unsigned flags = arrangement == PoolLayout::for_dma ? 0
                           : arrangement == PoolLayout::dense
                               ? RTE_MEMPOOL_F_NO_IOVA_CONTIG
                               : RTE_MEMPOOL_F_NO_IOVA_CONTIG | RTE_MEMPOOL_F_NO_SPREAD;
    rte_pktmbuf_pool_private layout{
        .mbuf_data_room_size = static_cast<std::uint16_t>(RTE_PKTMBUF_HEADROOM + shape.room),
        .mbuf_priv_size = private_size};
    PoolPtr pool(::rte_mempool_create_empty(name.c_str(), shape.count,
                                            sizeof(rte_mbuf) + private_size + layout.mbuf_data_room_size,
                                            pool_cache_size, sizeof layout, socket, flags));
    int result =
        pool ? ::rte_mempool_set_ops_byname(pool.get(), ::rte_mbuf_best_mempool_ops(), nullptr) : -rte_errno;
    if (result == 0) {
        ::rte_pktmbuf_pool_init(pool.get(), &layout);
        result = arrangement == PoolLayout::one_per_page ? populate_pages(*pool, socket)
                                                         : ::rte_mempool_populate_default(pool.get());
    }
    if (result < 0) {
        throw Error("cannot reserve {} MiB for {} packet buffers: {}. {}", shape.memory() >> 20, shape.count,
                    Eal::explain(result),
                    ::rte_eal_has_hugepages() != 0
                        ? "Reserve more hugepages, as `porticoctl doctor` says, or lower dataplane.mbufs"
                        : "Lower dataplane.mbufs");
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

rte_mbuf* mbuf_behind(io::Block* block) noexcept {
    return block->release == release_mbuf ? mbuf_of(block) : nullptr;
}

void enlarge(rte_mbuf* mbuf, std::uint16_t size) {
    io::LooseBlock* const block = io::LooseBlock::allocate(size);
    rte_pktmbuf_attach_extbuf(mbuf, block->space(), RTE_BAD_IOVA, size,
                              share_once(mbuf, free_loose_block, block));
}

io::BlockRef claim_enlarged(rte_mbuf* mbuf) noexcept {
    if (!RTE_MBUF_HAS_EXTBUF(mbuf) || mbuf->shinfo->free_cb != free_loose_block) return nullptr;
    return static_cast<io::LooseBlock*>(std::exchange(mbuf->shinfo->fcb_opaque, nullptr))->claim();
}

void attach_for_this_thread(rte_mbuf* mbuf, const tcp::Borrowed& piece) noexcept {
    intrusive_ptr_add_ref(piece.block);
    rte_pktmbuf_attach_extbuf(mbuf, const_cast<char*>(piece.bytes.data()), RTE_BAD_IOVA,
                              static_cast<std::uint16_t>(piece.bytes.size()),
                              share_once(mbuf, release_block, piece.block));
}

}  // namespace portico::port
