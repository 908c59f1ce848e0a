#pragma once

#include <cstddef>

namespace portico {

inline constexpr std::size_t cache_line_size = 64;

// Any address will do. It is not __builtin_prefetch, since GCC removes calls to a function that has only
// that.
inline void prefetch(const void* memory, std::size_t size = 1) noexcept {
    for (std::size_t offset = 0; offset < size; offset += cache_line_size)
        asm volatile("prefetcht0 (%0,%1)" : : "r"(memory), "r"(offset));
}

}  // namespace portico
