#include "shared_loans.hpp"

#include <algorithm>
#include <bit>

#include "portico/io/shared_heap.hpp"

namespace portico::io::detail {

Lender::~Lender() {
    take_back_if_unmapped();
    // The process is ending. The heap would write into a block that was freed, under the reader's eyes.
    for (BlockRef& block : blocks_) block.detach();
}

bool Lender::would_lend(std::string_view bytes) const noexcept {
    const std::string_view heap = region_.own_heap;
    return bytes.size() >= SharedHeap::least_loan && bytes.data() >= heap.data() &&
           bytes.data() < heap.data() + heap.size();
}

bool Lender::lend(const Slice& slice, std::uint64_t position) noexcept {
    const auto word = static_cast<std::size_t>(
        std::ranges::find_if(lent_, [](std::uint64_t bits) { return bits != UINT64_MAX; }) - lent_.begin());
    if (word == lent_.size()) return false;
    const std::size_t slot = word * 64 + static_cast<std::size_t>(std::countr_one(lent_[word]));
    blocks_[slot] = slice.block;
    lent_[word] |= LoanState::bit_of(slot);
    state_.lent[word] |= LoanState::bit_of(slot);

    LoanState::Loan& loan = state_.ring[count_ % LoanState::slots];
    loan.position.store(position, std::memory_order_relaxed);
    loan.offset.store(static_cast<std::uint64_t>(slice.bytes.data() - region_.own_heap.data()),
                      std::memory_order_relaxed);
    loan.size.store(static_cast<std::uint32_t>(slice.bytes.size()), std::memory_order_relaxed);
    loan.slot.store(static_cast<std::uint32_t>(slot), std::memory_order_relaxed);
    state_.count = ++count_;
    return true;
}

void Lender::take_back_returned() noexcept {
    for (std::size_t word = 0; word < lent_.size(); ++word) {
        if (lent_[word] == 0) continue;
        std::uint64_t returned = lent_[word] & ~state_.lent[word];
        lent_[word] &= ~returned;
        for (; returned != 0; returned &= returned - 1)
            blocks_[word * 64 + static_cast<std::size_t>(std::countr_zero(returned))] = nullptr;
    }
}

void Lender::take_back_if_unmapped() {
    take_back_returned();
    if (!has_loans() || region_.is_own_heap_mapped()) return;
    lent_ = {};
    blocks_.fill(nullptr);
}

}  // namespace portico::io::detail
