// One core's memory that devices can read. The core's larger blocks come from it, so cached bodies are sent
// by attaching them to mbufs, without a copy.
//
// A block's own count is not atomic, and another core may be the one to free a frame. So each block has a
// second count, DPDK's: one for all the core's references together, and one for each mbuf. If an mbuf is the
// last, the block comes back to its core through a lock-free list.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <string_view>
#include <vector>

#include "portico/base/list.hpp"
#include "portico/config/settings.hpp"
#include "portico/io/chain.hpp"

struct rte_mbuf;

namespace portico::port {

class DeviceMemory final : public io::BlockMemory, Pinned {
  public:
    // Takes as much of `size` as DPDK has. It must outlive the ports, whose rings refer to it.
    explicit DeviceMemory(std::size_t size);
    ~DeviceMemory();

    std::size_t size() const noexcept { return size_; }
    std::size_t used() const noexcept;

    void* allocate(std::size_t size) noexcept override;
    void free(void* memory) noexcept override;

    // Whether the bytes lie here, and in one piece as a device sees them.
    bool can_attach(std::string_view bytes) const noexcept;
    // Makes an empty mbuf stand for such bytes of the block.
    void attach(rte_mbuf* mbuf, io::Block* block, std::string_view bytes) noexcept;

  private:
    struct Header;
    struct Heap;

    void take_back_returned() noexcept;
    std::uint64_t device_address(const char* at) const noexcept;

    char* begin_ = nullptr;
    std::size_t size_ = 0;
    std::unique_ptr<Heap> heap_;
    // By page. Empty if there are no hugepages, and devices use the processor's addresses.
    std::vector<std::uint64_t> page_addresses_;
    std::size_t page_size_ = 0;
    std::atomic<Header*> returned_{nullptr};
};

}  // namespace portico::port
