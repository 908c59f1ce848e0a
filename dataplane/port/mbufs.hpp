// Packet buffers: their pools, and how they become io::Blocks and frames.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "dataplane/net/link.hpp"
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

struct TxOffloads {
    bool checksum = false;
    bool multi_segment = false;
    // The driver sums each mbuf as if it began at an even offset in the frame.
    bool needs_even_mbufs = false;
    // See net::Link.
    std::uint16_t offload_size = 0;
    // In one frame.
    std::uint16_t max_mbufs = 1;
};

// Null if the pool is empty.
rte_mbuf* build_frame(const net::OutgoingFrame& frame, rte_mempool* pool,
                      const TxOffloads& offloads) noexcept;

}  // namespace portico::port
