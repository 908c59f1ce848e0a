// Copies of records, least recently used out first. They go by position, which is never used twice, so a copy
// cannot be out of date: it can only cease to be asked for.
#pragma once

#include <unordered_map>

#include "portico/base/list.hpp"
#include "record.hpp"

namespace portico::storage {

class MemoryCache : Pinned {
  public:
    void set_budget(std::uint64_t budget);

    // Valid until the next change.
    const Record* find(Position position);
    // Does nothing with one that would take more than a sixteenth of the budget.
    void keep(Position position, const Record& record);
    void drop(Position position);

    std::uint64_t budget() const noexcept { return budget_; }
    std::uint64_t used() const noexcept { return used_; }

  private:
    struct Entry : ListHook<> {
        Position position = 0;
        io::BlockRef memory;
        Record record;

        std::size_t cost() const noexcept;
    };

    std::uint64_t budget_ = 0;
    std::uint64_t used_ = 0;
    std::unordered_map<Position, Entry, std::hash<Position>, std::equal_to<>,
                       PoolAllocator<std::pair<const Position, Entry>>>
        entries_;
    // The least recently used is first.
    List<Entry> by_use_;
};

}  // namespace portico::storage
