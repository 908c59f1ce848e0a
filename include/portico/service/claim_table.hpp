// Which core is fetching which URL. URLs that share a slot only cause a needless hand-over.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "portico/hints/key_hash.hpp"

namespace portico::service {

// Only the claimant changes a slot that is taken, so the one contended step is taking a free one.
class ClaimTable {
  public:
    std::optional<std::size_t> claimant(hints::KeyHash url) const noexcept {
        // Acquire: whoever sees the claim gone also sees the hint that was set before its release.
        const std::uint32_t value = slots_[index_of(url)].load(std::memory_order_acquire);
        return value == 0 ? std::nullopt : std::optional<std::size_t>(value >> count_bits);
    }

    bool claim(hints::KeyHash url, std::size_t core) noexcept {
        std::atomic<std::uint32_t>& slot = slots_[index_of(url)];
        const auto mine = static_cast<std::uint32_t>(core << count_bits);
        std::uint32_t value = 0;
        if (slot.compare_exchange_strong(value, mine + 1, std::memory_order_acquire)) return true;
        if ((value & ~count_mask) != mine || (value & count_mask) == count_mask) return false;
        slot.store(value + 1, std::memory_order_relaxed);
        return true;
    }

    void release(hints::KeyHash url) noexcept {
        std::atomic<std::uint32_t>& slot = slots_[index_of(url)];
        const std::uint32_t value = slot.load(std::memory_order_relaxed) - 1;
        slot.store((value & count_mask) == 0 ? 0 : value, std::memory_order_release);
    }

  private:
    static constexpr unsigned count_bits = 22;
    static constexpr std::uint32_t count_mask = (1U << count_bits) - 1;
    static constexpr std::size_t slot_count = std::size_t{1} << 18;

    static std::size_t index_of(hints::KeyHash url) noexcept { return url.value % slot_count; }

    std::vector<std::atomic<std::uint32_t>> slots_ = std::vector<std::atomic<std::uint32_t>>(slot_count);
};

}  // namespace portico::service
