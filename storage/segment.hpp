// Finds out what a segment holds: from its summary, or where that is damaged from the records' headers.
#pragma once

#include <span>

#include "log.hpp"

namespace portico::storage {

struct Segment {
    enum class Health : std::uint8_t {
        intact,
        // The summary was damaged, and the records made it whole.
        rebuilt,
        // Both were damaged. What is missing may have replaced or removed any older value.
        incomplete,
    };

    Summary summary;
    Health health = Health::intact;
    // Where the next one begins.
    Position end = 0;
    // Its slot was not read.
    bool from_pack = false;
};

// Fills empty summaries from their slots, all at once, as far as those are undamaged and lie before `end`.
io::Task<> read_summaries(Log& log, std::span<Summary> summaries, Position end);

// From `start` to the end of its segment, or of what is committed.
io::Task<Segment> read_segment(Log& log, Position start);

}  // namespace portico::storage
