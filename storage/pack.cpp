#include "pack.hpp"

#include <algorithm>

namespace portico::storage {
namespace {

constexpr std::uint64_t fewest_segments_for_packs = 64;
// The newest group has no pack yet, so opening reads up to this many slots.
constexpr std::uint64_t max_segments_per_group = 256;
constexpr std::uint64_t fewest_groups = 4;
constexpr std::size_t fewest_summaries_per_pack = 4;

// For each segment there follow the size of its summary, and the summary.
struct PackHeader {
    // Of the rest of the pack. The seed differs from a summary's, so that neither can pass for the other.
    std::uint64_t checksum = 0;
    Position start = 0;
    // With this header.
    std::uint32_t size = 0;
    std::uint32_t segments = 0;
};
using PackedSize = std::uint32_t;

std::uint64_t pack_checksum(std::string_view pack, std::uint64_t salt) {
    return checksum(pack.substr(sizeof PackHeader::checksum), ~salt);
}

}  // namespace

PackLayout::PackLayout(const Geometry& geometry)
    : has_packs_(geometry.segment_count >= fewest_segments_for_packs),
      group_size_(std::min(std::bit_floor(geometry.segment_count / fewest_groups), max_segments_per_group) *
                  geometry.segment_size),
      offset_in_slot_(round_up(geometry.slot_size / 2, block_size)),
      max_size_(geometry.slot_size - offset_in_slot_) {}

std::optional<Pack> Pack::parse(const Geometry& geometry, std::uint64_t salt, Position start,
                                io::Slice bytes) {
    const auto header = load<PackHeader>(bytes.bytes);
    const std::uint64_t most = (PackLayout(geometry).group_end(start) - start) / geometry.segment_size;
    if (header.start != start || header.segments == 0 || header.segments > most ||
        header.size < sizeof header || header.size > bytes.bytes.size() ||
        header.checksum != pack_checksum(bytes.bytes.substr(0, header.size), salt)) {
        return std::nullopt;
    }
    Pack pack;
    pack.start_ = start;
    pack.segment_size_ = geometry.segment_size;
    std::string_view rest = bytes.bytes.substr(0, header.size).substr(sizeof header);
    while (pack.summaries_.size() < header.segments) {
        if (rest.size() < sizeof(PackedSize)) return std::nullopt;
        pack.summaries_.push_back(rest.substr(sizeof(PackedSize), load<PackedSize>(rest)));
        rest.remove_prefix(sizeof(PackedSize) + pack.summaries_.back().size());
    }
    pack.bytes_ = std::move(bytes);
    return pack;
}

std::string_view Pack::summary_of(Position segment) const {
    if (segment < start_ || segment >= end()) return {};
    return summaries_[(segment - start_) / segment_size_];
}

PackBuilder::PackBuilder(const Geometry& geometry, Position start)
    : segment_size_(geometry.segment_size),
      layout_(geometry),
      start_(start),
      next_(start),
      bytes_(sizeof(PackHeader), '\0') {}

void PackBuilder::leave_out_until(Position segment) {
    for (; next_ < segment; next_ += segment_size_) bytes_ += bytes_of(PackedSize{0});
}

bool PackBuilder::add(const Summary& summary) {
    const std::string_view added = summary.bytes();
    if (added.size() > layout_.max_size() / fewest_summaries_per_pack) return true;
    const std::size_t sizes_to_come =
        (layout_.group_end(start_) - next_) / segment_size_ * sizeof(PackedSize);
    if (bytes_.size() + added.size() + sizes_to_come > layout_.max_size()) return false;
    leave_out_until(summary.segment_start());
    bytes_ += bytes_of(static_cast<PackedSize>(added.size()));
    bytes_ += added;
    next_ += segment_size_;
    return true;
}

std::string PackBuilder::finish(Position end, std::uint64_t salt) && {
    leave_out_until(end);
    PackHeader header{0, start_, static_cast<std::uint32_t>(bytes_.size()),
                      static_cast<std::uint32_t>((end - start_) / segment_size_)};
    bytes_.replace(0, sizeof header, bytes_of(header));
    header.checksum = pack_checksum(bytes_, salt);
    bytes_.replace(0, sizeof header, bytes_of(header));
    return std::move(bytes_);
}

}  // namespace portico::storage
