// Where a key falls in a filter. Nodes and accelerators must agree: a change here needs a new message
// version.
#pragma once

#include <cstddef>
#include <cstdint>

#include "portico/base/error.hpp"
#include "portico/hints/key_hash.hpp"

namespace portico::hints {

inline std::uint32_t words_in(std::size_t size) {
    if (size == 0 || size % 8 != 0 || size > std::size_t{1} << 30) {
        throw Error("hints.size is {} bytes and must be a multiple of 8, from 8 bytes to 1 GiB", size);
    }
    return static_cast<std::uint32_t>(size / 8);
}

// From the hash's high 36 bits, which leaves room for the product with 2^27 words.
constexpr std::uint32_t word_of(KeyHash key, std::uint32_t word_count) noexcept {
    return static_cast<std::uint32_t>((key.value >> 28) * word_count >> 36);
}

// From its low 24 bits: one bit in each byte. Bits drawn from the whole word would sometimes coincide, which
// makes for more false hits.
constexpr std::uint64_t mask_of(KeyHash key) noexcept {
    std::uint64_t mask = 0;
#pragma GCC unroll 8
    for (unsigned byte = 0; byte < 8; ++byte)
        mask |= std::uint64_t{1} << (8 * byte + (key.value >> 3 * byte & 7));
    return mask;
}

}  // namespace portico::hints
