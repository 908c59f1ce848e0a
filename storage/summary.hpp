// A segment's summary lists the records that start in it, with their keys. It grows in its slot by one
// checksummed section per commit, each covering the stretch of the log that follows the last.
#pragma once

#include <string>
#include <vector>

#include "format.hpp"
#include "record.hpp"

namespace portico::storage {

struct SummaryEntry {
    RecordKind kind{};
    Position position = 0;
    std::size_t size = 0;
    std::string_view key;
};

class Summary {
  public:
    // An empty one, for the segment that holds `start`.
    Summary(const Geometry& geometry, std::uint64_t salt, Position start);

    // Takes the sections at the start of a slot, up to the first that is damaged or reaches `until`.
    void parse(std::string_view slot, Position until);

    // Whether the slot can take an entry, and still close the segment afterwards.
    bool has_room(std::size_t key_size) const;
    // In log order. Padding extends what is covered and has no entry.
    void add(const SummaryEntry& entry);
    // Ends the section that add() began, if any.
    void close_section();

    Position segment_start() const noexcept { return segment_start_; }
    // The end of the last record, which may lie in a later segment.
    Position end() const noexcept { return end_; }
    // As in the slot. These two need the section closed, and refer to this object.
    std::string_view bytes() const noexcept { return bytes_; }
    std::vector<SummaryEntry> entries() const;

  private:
    static constexpr std::size_t no_section = std::string::npos;

    std::uint64_t salt_;
    std::size_t slot_size_;
    Position segment_start_;
    Position segment_end_;
    Position end_;
    std::string bytes_;
    std::size_t section_offset_ = no_section;
    Position section_start_ = 0;
};

}  // namespace portico::storage
