// Turns the stack's frames into mbufs, with as little copying as the device allows.
#pragma once

#include "dataplane/port/device_memory.hpp"
#include "dataplane/port/mbufs.hpp"

namespace portico::port {

class FrameBuilder {
  public:
    // `memory` may be null.
    FrameBuilder(rte_mempool* pool, const Offloads& offloads, DeviceMemory* memory = nullptr) noexcept;

    // Of an mbuf.
    std::size_t room() const noexcept { return room_; }
    // Null if the pool is empty.
    rte_mbuf* build(const net::OutgoingFrame& frame) noexcept;

    // Of the frames built so far.
    std::uint64_t bytes_not_copied() const noexcept { return bytes_not_copied_; }

  private:
    bool gather(const net::OutgoingFrame& frame) noexcept;
    bool can_refer_to(const tcp::Borrowed& piece) const noexcept;
    bool refer_to(const tcp::Borrowed& piece) noexcept;
    bool copy(std::string_view bytes) noexcept;
    bool extend() noexcept;
    void request_offloads(const net::OutgoingFrame& frame) const noexcept;

    rte_mempool* pool_;
    Offloads offloads_;
    DeviceMemory* memory_;
    std::size_t room_;
    // Of the frame that is being built.
    rte_mbuf* first_ = nullptr;
    rte_mbuf* last_ = nullptr;
    std::uint64_t bytes_not_copied_ = 0;
};

}  // namespace portico::port
