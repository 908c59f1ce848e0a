// Writes the packs that a log lacks: while it opens, from the summaries that are read anyway, and afterwards
// whenever a group of segments is finished.
#pragma once

#include "scanner.hpp"

namespace portico::storage {

class Packer : Pinned {
  public:
    explicit Packer(Log& log) : log_(log), layout_(log.geometry()), unpacked_(log.tail()) {}

    // Takes each segment in turn, with the scanner that has just given it.
    io::Task<> add(const Scanner& scanner, const Segment& segment);
    // Goes on from there, for as long as the log runs.
    io::Task<> run();

  private:
    void begin_pack(Position start, const Segment& first);
    io::Task<> write_pack(Position end);

    Log& log_;
    PackLayout layout_;
    // The first record of the first group that has not been dealt with.
    Position unpacked_;
    std::optional<Position> last_missing_pack_;
    std::optional<PackBuilder> builder_;
};

}  // namespace portico::storage
