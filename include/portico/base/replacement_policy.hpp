#pragma once

namespace portico {

// Least recently used; or greedy dual size frequency, which favours what is small and often used.
enum class ReplacementPolicy { lru, gdsf };

}  // namespace portico
