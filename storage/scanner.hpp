// Walks the log's segments, oldest first. It takes their summaries from packs where there are any, and
// otherwise reads many slots at once. It works whether the log blocks or runs, and reads only within next().
#pragma once

#include <map>

#include "pack.hpp"
#include "segment.hpp"

namespace portico::storage {

class Scanner : Pinned {
  public:
    // Over all that is committed now.
    explicit Scanner(Log& log) : Scanner(log, log.tail(), log.committed()) {}
    // `from` is the tail or a Segment's end, now or earlier. It stops at `end`, or at what is committed now.
    Scanner(Log& log, Position from, Position end);

    // Nothing at the end. Segments that the tail has passed are skipped. The last one may have entries from
    // after `end`.
    io::Task<std::optional<Segment>> next();
    // While the log blocks, an outage of the device ends the walk early. A running log waits for it to pass.
    bool has_given_up() const noexcept { return has_given_up_; }
    // Where the next segment begins.
    Position position() const noexcept { return position_; }
    // Where a pack that covers the last segment should have begun, if there was none.
    std::optional<Position> missing_pack() const noexcept { return missing_pack_; }

  private:
    io::Task<Segment> read_next();
    io::Task<> find_pack(Position segment);
    io::Task<std::optional<Pack>> read_pack(Position start);
    io::Task<> read_slots_from(Position segment);
    bool is_packed(Position segment) const { return pack_ && !pack_->summary_of(segment).empty(); }
    Position until(Position segment) const { return std::min(log_.geometry().segment_end(segment), end_); }

    Log& log_;
    PackLayout layout_;
    Position position_;
    Position end_;
    unsigned unreadable_ = 0;
    bool is_second_try_ = false;
    bool has_given_up_ = false;
    std::optional<Pack> pack_;
    std::optional<Position> missing_pack_;
    // What is in `pack_`, or its absence, holds for the segments before this.
    Position searched_until_ = 0;
    // Each holds one batch of reads: at most 8 packs and 64 summaries.
    std::map<Position, std::optional<io::Slice>> packs_ahead_;
    std::map<Position, Summary> summaries_ahead_;
};

}  // namespace portico::storage
