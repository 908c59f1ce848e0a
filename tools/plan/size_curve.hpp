// What an LRU cache of each size would catch, from the bytes that are used between two uses of a record.
// It is exact up to 16,384 records. Beyond that it follows a share of them, chosen by hash.
#pragma once

#include <array>
#include <unordered_map>

#include "tools/plan/trace.hpp"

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

  private:
    static constexpr std::size_t max_records = 16384;
    static constexpr std::size_t slots = 4 * max_records;

    struct Use {
        std::size_t slot = 0;
        std::uint64_t size = 0;
    };
    struct Caught {
        double hits = 0;
        double bytes = 0;
    };

    bool follows(std::uint64_t key) const noexcept { return (key & (scale_ - 1)) == 0; }
    void note_use(hints::KeyHash key, std::uint64_t size, std::uint64_t wanted);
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
    // By the logarithm of the size that it takes.
    std::array<Caught, 65> caught_{};
};

}  // namespace portico::plan
