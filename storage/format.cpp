#include "format.hpp"

#include "xxh3.hpp"

#include <algorithm>

#include "portico/storage/store.hpp"

namespace portico::storage {
namespace {

constexpr std::uint64_t max_segment_size = 16 * config::mib;
constexpr std::uint64_t preferred_segment_count = 256;
constexpr std::uint32_t segment_bytes_per_slot_byte = 16;
constexpr std::uint32_t min_slot_size = 2 * max_key_size;
constexpr std::uint64_t min_segment_count = 8;

}  // namespace

Geometry Geometry::for_file_size(std::uint64_t size) {
    const auto segment = static_cast<std::uint32_t>(std::clamp<std::uint64_t>(
        std::bit_floor(size / preferred_segment_count), min_segment_size, max_segment_size));
    const std::uint32_t slot = segment / segment_bytes_per_slot_byte;
    return {round_down(size, block_size), (size - superblock_area_size) / (segment + slot), segment, slot};
}

bool Geometry::is_sound() const {
    return file_size >= min_store_size && file_size <= max_store_size && segment_size > 0 &&
           segment_size % min_segment_size == 0 && slot_size >= min_slot_size &&
           slot_size % block_size == 0 && segment_count >= min_segment_count &&
           segment_count <= (file_size - superblock_area_size) / (std::uint64_t{segment_size} + slot_size);
}

std::uint64_t checksum(std::string_view bytes, std::uint64_t seed) {
    return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

}  // namespace portico::storage
