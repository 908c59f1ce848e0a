// Packet buffers: their pools, and how they become io::Blocks and frames.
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
    std::uint32_t count;
    // For a frame, without DPDK's headroom.
    std::uint32_t room;

    // An upper bound, in bytes.
    std::size_t memory() const noexcept;
};

// A dense pool lets buffers cross pages, which only a device without DMA can bear. Throws Error.
PoolPtr make_pool(const std::string& name, const PoolShape& shape, int socket, bool dense);

// Hands a received mbuf over to reference counting. `held` counts it until the last reference goes.
io::BlockRef adopt(rte_mbuf* mbuf, std::size_t& held) noexcept;

// Whether a received mbuf with these flags needs no check of its TCP checksum.
bool is_vouched_for(std::uint64_t flags) noexcept;

// Null if the pool is empty.
rte_mbuf* build_frame(const net::OutgoingFrame& frame, rte_mempool* pool, const Offloads& offloads) noexcept;

}  // namespace portico::port
