// The rules by which a store makes room, apart from its I/O, so that portico-plan follows the same.
#pragma once

#include <algorithm>
#include <cstdint>

namespace portico::storage {

constexpr std::uint64_t free_space_at(std::uint64_t capacity, std::uint32_t percent_full) {
    return capacity / 100 * (100 - percent_full);
}

// How much of what was hit may be appended again when its segment is reclaimed.
class CarryAllowance {
  public:
    void earn(std::uint64_t reclaimed) noexcept {
        bytes_ = std::min(bytes_ + reclaimed / reclaimed_per_carried_byte, most);
    }
    bool spend(std::uint64_t size) noexcept {
        if (size > bytes_) return false;
        bytes_ -= size;
        return true;
    }

  private:
    // Carrying at most a third of what is reclaimed adds at most half to what is written.
    static constexpr std::uint64_t reclaimed_per_carried_byte = 3;
    // Survivors are held in memory.
    static constexpr std::uint64_t most = std::uint64_t{8} << 20;

    std::uint64_t bytes_ = 0;
};

}  // namespace portico::storage
