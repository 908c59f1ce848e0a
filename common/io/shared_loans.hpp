// Pieces of a stream that stay in the writer's SharedHeap. The writer keeps each unchanged until the reader
// has given it back, or has unmapped the heap, even if the stream has ended.
#pragma once

#include <array>
#include <atomic>

#include "portico/io/shared_memory.hpp"

namespace portico::io::detail {

struct LoanState {
    static constexpr std::size_t slots = 256;

    struct Loan {
        // How many of the bytes in chunks come before it.
        std::atomic<std::uint64_t> position;
        std::atomic<std::uint64_t> offset;
        std::atomic<std::uint32_t> size;
        std::atomic<std::uint32_t> slot;
    };

    static constexpr std::uint64_t bit_of(std::size_t slot) noexcept { return std::uint64_t{1} << slot % 64; }

    alignas(64) std::atomic<std::uint64_t> count;
    // A bit for each slot that the writer has lent and the reader has not given back.
    alignas(64) std::array<std::atomic<std::uint64_t>, slots / 64> lent;
    alignas(64) std::array<Loan, slots> ring;
};

class Lender : Pinned {
  public:
    Lender(const SharedRegion& region, LoanState& state) : region_(region), state_(state) {}
    ~Lender();

    bool would_lend(std::string_view bytes) const noexcept;
    // False if all slots are taken.
    bool lend(const Slice& slice, std::uint64_t position) noexcept;
    void take_back_returned() noexcept;
    // Makes a system call.
    void take_back_if_unmapped();
    bool has_loans() const noexcept { return lent_ != Mask{}; }

  private:
    using Mask = std::array<std::uint64_t, LoanState::slots / 64>;

    SharedRegion region_;
    LoanState& state_;
    std::uint64_t count_ = 0;
    Mask lent_{};
    std::array<BlockRef, LoanState::slots> blocks_;
};

}  // namespace portico::io::detail
