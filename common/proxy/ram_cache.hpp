// Records in memory, least recently used out first. A newcomer that would push out more than a few others
// is not admitted: one large object is seldom worth many small ones.
#pragma once

#include <cstdint>

#include "portico/base/list.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/purge.hpp"
#include "portico/proxy/record.hpp"

namespace portico::proxy {

class RamCache : Pinned {
  public:
    struct Limits {
        std::uint64_t size = 0;
        std::uint32_t max_evictions = 0;
    };
    // How far a sweep has come.
    struct Cursor {
        std::size_t bucket = 0;
        std::size_t buckets = 0;
        std::uint64_t removed = 0;
    };

    explicit RamCache(Limits limits) : limits_(limits) {}

    // Counts as a use.
    const Record* find(Key key);
    // Any earlier record under its key goes, also if this one is not admitted.
    bool admit(RecordRef record);
    void remove(Key key);
    // Removes what the purge covers from the next part of the table. False when there is no more.
    bool sweep(const Purge& purge, Cursor& cursor);

    std::uint64_t capacity() const noexcept { return limits_.size; }
    void report(metrics::Report& report) const;

  private:
    struct Entry : ListHook<> {
        RecordRef record;
        std::size_t memory = 0;
    };

    bool has_room_within_burst(std::size_t memory) const;

    Limits limits_;
    KeyMap<Entry> entries_;
    // The least recently used is first.
    List<Entry> by_use_;
    std::uint64_t used_ = 0;
    std::uint64_t evictions_ = 0;
    std::uint64_t refusals_ = 0;
};

}  // namespace portico::proxy
