// Where things lie in a store's file, and the words that all its parts share. docs/store.md describes the
// format, which every later version must be able to open.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace portico::storage {

static_assert(std::endian::native == std::endian::little, "structures are stored as they lie in memory");

// A count of bytes since the log began. It never repeats, while the place in the file does.
using Position = std::uint64_t;

inline constexpr std::uint32_t format_version = 1;
inline constexpr std::size_t block_size = 4096;
inline constexpr std::size_t record_alignment = 32;
inline constexpr std::size_t superblock_copies = 4;
inline constexpr std::size_t superblock_area_size = superblock_copies * block_size;
inline constexpr std::size_t min_segment_size = std::size_t{1} << 20;

constexpr std::uint64_t round_down(std::uint64_t value, std::uint64_t unit) {
    return value - value % unit;
}

constexpr std::uint64_t round_up(std::uint64_t value, std::uint64_t unit) {
    return round_down(value + unit - 1, unit);
}

template <typename Stored>
Stored load(std::string_view bytes) {
    Stored stored;
    std::memcpy(&stored, bytes.data(), sizeof stored);
    return stored;
}

template <typename Stored>
std::string_view bytes_of(const Stored& stored) {
    static_assert(std::has_unique_object_representations_v<Stored>);
    return {reinterpret_cast<const char*>(&stored), sizeof stored};
}

// The superblocks, then a summary slot for each segment, then the segments, which form one ring.
struct Geometry {
    std::uint64_t file_size = 0;
    std::uint64_t segment_count = 0;
    std::uint32_t segment_size = 0;
    std::uint32_t slot_size = 0;

    static Geometry for_file_size(std::uint64_t size);
    bool is_sound() const;

    std::uint64_t ring_size() const { return segment_count * segment_size; }
    Position segment_start(Position position) const { return round_down(position, segment_size); }
    Position segment_end(Position position) const { return segment_start(position) + segment_size; }
    // How far the log may grow without overwriting anything from `tail` on.
    Position limit(Position tail) const { return segment_start(tail) + ring_size(); }

    std::uint64_t slot_offset(Position position) const {
        return superblock_area_size + position / segment_size % segment_count * slot_size;
    }
    std::uint64_t data_offset(Position position) const {
        return superblock_area_size + segment_count * slot_size + position % ring_size();
    }
};

// XXH3, 64 bits.
std::uint64_t checksum(std::string_view bytes, std::uint64_t seed = 0);

}  // namespace portico::storage
