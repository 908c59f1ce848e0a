// Records in memory.
#pragma once

#include <cstdint>

#include "portico/base/pointer_table.hpp"
#include "portico/base/shelf.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/purge.hpp"
#include "portico/proxy/record.hpp"
#include "shortcut.hpp"

namespace portico::proxy {

class RamCache final : Shelf::Owner {
  public:
    // How far a sweep has come.
    struct Cursor {
        std::size_t bucket = 0;
        std::size_t buckets = 0;
        std::uint64_t removed = 0;
    };

    struct Entry : Shelf::Item, Pooled {
        Shortcut shortcut;
        RecordRef record;
    };

    explicit RamCache(Shelf::Limits limits, ReplacementPolicy policy = ReplacementPolicy::lru)
        : shelf_(*this, limits, policy) {}
    ~RamCache() { shelf_.evict_all(); }

    // Counts as a use.
    const Record* find(Key key);

    // The steps of find(), for those who take them for several keys at once. A guess is by the hash alone.
    void prefetch(hints::KeyHash hash) const noexcept { entries_.prefetch_slot(hash.value); }
    Entry* guess(hints::KeyHash hash) const noexcept { return entries_.guess(hash.value); }
    void note_use(Entry& entry) noexcept { shelf_.note_use(entry); }
    // Any earlier record under its key goes, also if this one is not admitted.
    bool admit(RecordRef record);
    void remove(Key key);
    // Removes what the purge covers from the next part of the table. False when there is no more.
    bool sweep(const Purge& purge, Cursor& cursor);

    bool approach(Shelf::Limits limits) { return shelf_.approach(limits); }

    std::uint64_t capacity() const noexcept { return shelf_.capacity(); }
    std::uint64_t used() const noexcept { return shelf_.used(); }
    void report(metrics::Report& report) const;

  private:
    Entry* entry_of(Key key) const noexcept;
    void evict(Shelf::Item& item) noexcept override;

    PointerTable<Entry> entries_;
    Shelf shelf_;
};

}  // namespace portico::proxy
