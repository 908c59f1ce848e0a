// Byte ranges (RFC 9110, section 14).
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "portico/base/pool.hpp"

namespace portico::http {

// From `begin` up to, but not including, `end`.
struct ByteRange {
    std::uint64_t begin = 0;
    std::uint64_t end = 0;

    std::uint64_t size() const noexcept { return end - begin; }
    friend bool operator==(const ByteRange&, const ByteRange&) = default;
};

// "first-last", "first-" or "-last", where the latter counts from the end.
struct RangeSpec {
    std::optional<std::uint64_t> first;
    std::optional<std::uint64_t> last;
};

inline constexpr std::size_t max_ranges = 64;

// Empty if the value is malformed, in another unit or has too many ranges: it is then to be ignored.
PoolVector<RangeSpec> parse_range(std::string_view value);
// The ranges that an object of this length can satisfy, in the order asked.
PoolVector<ByteRange> satisfiable_ranges(const PoolVector<RangeSpec>& specs, std::uint64_t length);

struct ContentRange {
    ByteRange range;
    // Nothing for "*".
    std::optional<std::uint64_t> complete_length;
};
std::optional<ContentRange> parse_content_range(std::string_view value);

}  // namespace portico::http
