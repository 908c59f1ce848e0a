// What an LRU cache of each size would catch, from the bytes that are used between two uses of a record.
// It is exact up to 16,384 records. Beyond that it follows a share of them, chosen by hash.
// Read-ahead is left out: it spares the origin nothing, and its hits say nothing about a cache's size.
#pragma once

#include <array>
#include <unordered_map>

#include "tools/plan/pieces.hpp"
#include "tools/plan/runs.hpp"

namespace portico::plan {

class SizeCurve {
  public:
    struct Point {
        std::uint64_t size = 0;
        // Shares of what a cache without limit would catch.
        double hits = 0;
        double bytes = 0;
    };

    explicit SizeCurve(std::uint64_t slice_size) : slice_size_(slice_size) {}
    void add(const std::vector<Request>& batch);

    // At powers of two, from 1 MiB to the first that catches everything.
    std::vector<Point> points() const;
    // Of all distinct records.
    double records() const noexcept;
    double room() const noexcept;
    // Of the partial records that were replaced. They stay in a store until their segment is reclaimed.
    double outdated_room() const noexcept { return outdated_room_; }

  private:
    static constexpr std::size_t max_records = 16384;
    static constexpr std::size_t slots = 4 * max_records;

    struct Use {
        std::size_t slot = 0;
        // Zero before its first use.
        std::uint64_t size = 0;
        // Of a slice. Its partial record and the whole one count as one record.
        Runs runs;
    };
    struct Caught {
        double hits = 0;
        double bytes = 0;
    };

    bool follows(std::uint64_t key) const noexcept { return (key & (scale_ - 1)) == 0; }
    void note_piece(const Request& request, const Piece& piece);
    // `gain` counts only if the record was used before.
    void note_use(Use& use, std::uint64_t size, Caught gain);
    void renumber();
    void change(std::size_t slot, std::uint64_t difference);
    std::uint64_t sum_before(std::size_t slot) const;

    std::uint64_t slice_size_;
    // One record in this many is followed.
    std::uint64_t scale_ = 1;
    std::unordered_map<std::uint64_t, Use> last_uses_;
    // A Fenwick tree of the records' sizes, in the order of their last use.
    std::vector<std::uint64_t> sums_ = std::vector<std::uint64_t>(slots);
    std::size_t next_slot_ = 0;
    std::uint64_t total_ = 0;
    double outdated_room_ = 0;
    // By the logarithm of the size that it takes.
    std::array<Caught, 65> caught_{};
};

}  // namespace portico::plan
