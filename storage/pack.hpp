// A pack is a copy of the summaries of many finished segments, so that one read does for all of them. It lies
// in the second half of the first one's slot. Segments form groups of a fixed size: a pack begins where its
// group does or where the pack before it ends, and stays within the group. Any pack may be missing.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "portico/io/chain.hpp"
#include "summary.hpp"

namespace portico::storage {

// Where a store's packs lie.
class PackLayout {
  public:
    explicit PackLayout(const Geometry& geometry);

    // A small store opens fast enough without.
    bool has_packs() const noexcept { return has_packs_; }
    std::uint64_t group_size() const noexcept { return group_size_; }
    Position group_start(Position position) const { return round_down(position, group_size_); }
    Position group_end(Position position) const { return group_start(position) + group_size_; }
    std::size_t offset_in_slot() const noexcept { return offset_in_slot_; }
    std::size_t max_size() const noexcept { return max_size_; }

  private:
    bool has_packs_;
    std::uint64_t group_size_;
    std::size_t offset_in_slot_;
    std::size_t max_size_;
};

class Pack {
  public:
    // Nothing unless the bytes begin with an undamaged pack whose first segment is at `start`.
    static std::optional<Pack> parse(const Geometry& geometry, std::uint64_t salt, Position start,
                                     io::Slice bytes);

    Position end() const noexcept { return start_ + summaries_.size() * segment_size_; }
    // As in the segment's slot. Empty if the pack does not have it.
    std::string_view summary_of(Position segment) const;

  private:
    Pack() = default;

    io::Slice bytes_;
    Position start_ = 0;
    std::uint64_t segment_size_ = 0;
    std::vector<std::string_view> summaries_;
};

class PackBuilder {
  public:
    PackBuilder(const Geometry& geometry, Position start);

    Position start() const noexcept { return start_; }
    // In log order. False if the pack is full. A summary that is worth a read of its own is left out.
    bool add(const Summary& summary);
    // The pack, for the segments up to `end`.
    std::string finish(Position end, std::uint64_t salt) &&;

  private:
    void leave_out_until(Position segment);

    std::uint64_t segment_size_;
    PackLayout layout_;
    Position start_;
    Position next_;
    std::string bytes_;
};

}  // namespace portico::storage
