// The bytes that are held of slices which are not whole.
#pragma once

#include <algorithm>
#include <unordered_map>
#include <vector>

#include "portico/hints/key_hash.hpp"
#include "portico/http/range.hpp"

namespace portico::plan {

// Of one slice, counted from its start.
class Runs {
  public:
    static constexpr std::size_t most = 1024;

    // Gives whether anything was added. Bytes that would make one run too many are not.
    bool add(http::ByteRange range);
    // Gives `visit` each stretch of `range` that is not held, in order.
    template <typename Visit>
    void for_each_gap(http::ByteRange range, Visit visit) const {
        for (auto run = std::ranges::upper_bound(runs_, range.begin, {}, &Run::end);
             run != runs_.end() && run->begin < range.end; ++run) {
            if (range.begin < run->begin) visit(http::ByteRange{range.begin, run->begin});
            range.begin = run->end;
        }
        if (range.begin < range.end) visit(range);
    }
    std::uint64_t missing(http::ByteRange range) const;
    // In a partial record: the bytes, and the list of the runs.
    std::uint64_t stored_size() const;
    std::size_t memory() const noexcept { return runs_.capacity() * sizeof(Run); }

  private:
    struct Run {
        std::uint32_t begin = 0;
        std::uint32_t end = 0;
    };

    // In order, and no two touch.
    std::vector<Run> runs_;
};

// The runs of the partial records, by key. They are kept apart so that all other records stay small.
class PartialRecords {
  public:
    // Removes them from the table.
    Runs take(hints::KeyHash key);
    void put(hints::KeyHash key, Runs runs);
    const Runs* find(hints::KeyHash key) const;
    std::size_t memory() const noexcept { return memory_; }

    // Eviction does not tell of its victims, so they are looked for whenever the table has doubled.
    template <typename IsHeld>
    void forget_evicted(IsHeld is_held) {
        if (memory_ < next_sweep_) return;
        std::erase_if(runs_, [&](const auto& each) {
            if (is_held(hints::KeyHash{each.first})) return false;
            memory_ -= entry_memory + each.second.memory();
            return true;
        });
        next_sweep_ = std::max(2 * memory_, first_sweep);
    }

  private:
    static constexpr std::size_t entry_memory = 80;
    static constexpr std::size_t first_sweep = 1 << 20;

    std::unordered_map<std::uint64_t, Runs> runs_;
    std::size_t memory_ = 0;
    std::size_t next_sweep_ = first_sweep;
};

// The held bytes that are fetched again so that `missing`, which is in order, takes at most 8 requests.
std::uint64_t bytes_fetched_again(const std::vector<http::ByteRange>& missing);

}  // namespace portico::plan
