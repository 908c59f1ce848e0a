#include "dataplane/net/checksum.hpp"

#include <bit>
#include <cstring>

#include "dataplane/tcp/bytes.hpp"

namespace portico::net {
namespace {

// The compiler maps this to the vectors that the function's target has.
using Lanes = std::uint64_t __attribute__((vector_size(32)));

[[gnu::always_inline]] inline std::uint64_t sum_lanes(const char* at, std::size_t count) {
    Lanes low{};
    Lanes high{};
    for (; count > 0; --count, at += sizeof(Lanes)) {
        Lanes words;
        std::memcpy(&words, at, sizeof words);
        low += words & 0xffffffff;
        high += words >> 32;
    }
    low += high;
    return low[0] + low[1] + low[2] + low[3];
}

#ifdef __x86_64__
[[gnu::target("avx2")]] std::uint64_t sum_lanes_avx2(const char* at, std::size_t count) {
    return sum_lanes(at, count);
}
#endif

std::uint64_t sum_vectors(const char* at, std::size_t count) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2")) return sum_lanes_avx2(at, count);
#endif
    return sum_lanes(at, count);
}

}  // namespace

Checksum& Checksum::add(std::string_view bytes) noexcept {
    std::uint64_t sum = sum_;
    if (const std::size_t vectors = bytes.size() / sizeof(Lanes); vectors > 1) {
        sum += sum_vectors(bytes.data(), vectors);
        bytes.remove_prefix(vectors * sizeof(Lanes));
    }
    for (; bytes.size() >= 4; bytes.remove_prefix(4)) sum += bytes::load_native<std::uint32_t>(bytes.data());
    if (bytes.size() >= 2) sum += bytes::load_native<std::uint16_t>(bytes.data());
    if (bytes.size() % 2 != 0) sum += htobe16(static_cast<std::uint16_t>(bytes::load8(&bytes.back()) << 8));
    sum_ = sum;
    return *this;
}

Checksum& Checksum::add_pseudo_header(const io::IpAddress& source, const io::IpAddress& destination,
                                      std::uint8_t protocol, std::size_t length) noexcept {
    // The rest of a mapped IPv4 address is 0xffff, which adds nothing in one's complement.
    for (const io::IpAddress* address : {&source, &destination}) {
        for (const std::uint32_t word : std::bit_cast<std::array<std::uint32_t, 4>>(address->bytes()))
            sum_ += word;
    }
    sum_ += std::uint64_t{htobe16(protocol)} + htobe16(static_cast<std::uint16_t>(length));
    return *this;
}

std::uint16_t Checksum::partial() const noexcept {
    std::uint64_t sum = (sum_ & 0xffffffff) + (sum_ >> 32);
    for (int fold = 0; fold < 3; ++fold) sum = (sum & 0xffff) + (sum >> 16);
    return static_cast<std::uint16_t>(sum);
}

}  // namespace portico::net
