// Packet buffers: their pools, and how they and io::Blocks stand for each other.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "dataplane/net/link.hpp"
#include "dataplane/port/offloads.hpp"
#include "portico/io/chain.hpp"

struct rte_mbuf;
struct rte_mempool;

namespace portico::port {

struct FreePool {
    void operator()(rte_mempool* pool) const noexcept;
};
using PoolPtr = std::unique_ptr<rte_mempool, FreePool>;

struct PoolShape {
    // With this room, a buffer and DPDK's headers fill one page of 4 KiB.
    static constexpr std::uint32_t room_in_a_page = 3712;

    std::uint32_t count;
    // For a frame, without DPDK's headroom.
    std::uint32_t room;

    // An upper bound, in bytes.
    std::size_t memory() const noexcept;
};

enum class PoolLayout {
    for_dma,
    // Buffers may cross pages.
    dense,
    // For room_in_a_page. Each buffer has a page of its own, with no gaps, as af_xdp's zero-copy drivers
    // need.
    one_per_page,
};
// Throws Error.
PoolPtr make_pool(const std::string& name, const PoolShape& shape, int socket, PoolLayout arrangement);

// Hands a received mbuf over to reference counting. `held` counts it until the last reference goes.
io::BlockRef adopt(rte_mbuf* mbuf, std::size_t& held) noexcept;

// Whether a received mbuf with these flags needs no check of its TCP checksum.
bool is_vouched_for(std::uint64_t flags) noexcept;

// The mbuf that adopt() made the block of; null for any other.
rte_mbuf* mbuf_behind(io::Block* block) noexcept;

// These three are for a device that reads and writes any memory.
// Gives an empty mbuf a buffer of this size. Any thread may free it.
void enlarge(rte_mbuf* mbuf, std::uint16_t size);
// Takes that buffer for this thread, after which the mbuf may only be freed. Null if it has none.
io::BlockRef claim_enlarged(rte_mbuf* mbuf) noexcept;
// Makes an empty mbuf stand for the bytes. This thread must be the one to free it.
void attach_for_this_thread(rte_mbuf* mbuf, const tcp::Borrowed& piece) noexcept;

}  // namespace portico::port
