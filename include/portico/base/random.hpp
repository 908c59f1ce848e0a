#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace portico {

// Unpredictable bytes from the kernel. A system call: use them as keys and seeds, not per packet.
void fill_random(std::span<std::byte> bytes);
std::uint64_t random_u64();

}  // namespace portico
