// Records in memory, least recently used out first. A newcomer that would push out more than a few others
// is not admitted: one large object is seldom worth many small ones.
#pragma once

#include <cstdint>

#include "portico/base/list.hpp"
#include "portico/base/pointer_table.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/purge.hpp"
#include "portico/proxy/record.hpp"
#include "shortcut.hpp"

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

    struct Entry : ListHook<>, Pooled {
        // The count of moves when it last went to the end of the list.
        std::uint64_t moved_at = 0;
        Shortcut shortcut;
        RecordRef record;
        std::size_t memory = 0;
    };

    explicit RamCache(Limits limits) : limits_(limits) {}
    ~RamCache() { by_use_.clear_and_dispose(std::default_delete<Entry>()); }

    // Counts as a use.
    const Record* find(Key key);

    // The steps of find(), for those who take them for several keys at once. A guess is by the hash alone.
    void prefetch(hints::KeyHash hash) const noexcept { entries_.prefetch_slot(hash.value); }
    Entry* guess(hints::KeyHash hash) const noexcept { return entries_.guess(hash.value); }
    void note_use(Entry& entry) noexcept;
    // Any earlier record under its key goes, also if this one is not admitted.
    bool admit(RecordRef record);
    void remove(Key key);
    // Removes what the purge covers from the next part of the table. False when there is no more.
    bool sweep(const Purge& purge, Cursor& cursor);

    // Evicts a bounded number of records. True once the limits hold.
    bool approach(Limits limits);

    std::uint64_t capacity() const noexcept { return limits_.size; }
    void report(metrics::Report& report) const;

  private:
    Entry* entry_of(Key key) const noexcept;
    void evict(Entry& entry) noexcept;

    bool has_room_within_burst(std::size_t memory) const;

    Limits limits_;
    PointerTable<Entry> entries_;
    // The least recently used is first.
    List<Entry> by_use_;
    std::uint64_t moves_ = 0;
    std::uint64_t used_ = 0;
    std::uint64_t evictions_ = 0;
    std::uint64_t refusals_ = 0;
};

}  // namespace portico::proxy
