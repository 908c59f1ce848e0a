#include "dataplane/net/checksum.hpp"

#include <cstring>

namespace portico::net {
namespace {

// The compiler maps this to the vectors that the function's target has.
using Lanes = std::uint64_t __attribute__((vector_size(Checksum::vector_size)));

// Whole lanes may wrap. What their low halves add up to follows from the sum of the high ones.
[[gnu::always_inline]] inline std::uint64_t sum_lanes(const char* at, std::size_t count) {
    Lanes whole{};
    Lanes high{};
#pragma GCC unroll 4
    for (; count > 0; --count, at += sizeof(Lanes)) {
        Lanes words;
        std::memcpy(&words, at, sizeof words);
        whole += words;
        high += words >> 32;
    }
    const Lanes halves = whole - (high << 32) + high;
    return halves[0] + halves[1] + halves[2] + halves[3];
}

#ifdef __x86_64__
[[gnu::target("avx2")]] std::uint64_t sum_lanes_avx2(const char* at, std::size_t count) {
    return sum_lanes(at, count);
}
#endif

}  // namespace

std::uint64_t Checksum::sum_vectors(const char* at, std::size_t count) noexcept {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2")) return sum_lanes_avx2(at, count);
#endif
    return sum_lanes(at, count);
}

}  // namespace portico::net
