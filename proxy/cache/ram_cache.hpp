// Records in memory.
#pragma once

#include <cstdint>

#include "portico/base/eviction_policy.hpp"
#include "portico/base/pointer_table.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/purge.hpp"
#include "portico/proxy/record.hpp"
#include "proxy/cache/ready_response.hpp"

namespace portico::proxy {

class RamCache final : EvictionPolicy::Owner {
  public:
    // How far a sweep has come.
    struct Cursor {
        std::size_t bucket = 0;
        std::size_t buckets = 0;
        std::uint64_t removed = 0;
    };

    struct Entry : EvictionPolicy::Item, Pooled {
        ReadyResponse ready;
        RecordRef record;
    };

    explicit RamCache(EvictionPolicy::Limits limits, ReplacementPolicy policy = ReplacementPolicy::lru)
        : eviction_(*this, limits, policy) {}
    ~RamCache() { eviction_.evict_all(); }

    // Counts as a use.
    const Record* find(Key key);

    // The steps of find(), for those who take them for several keys at once. A guess is by the hash alone.
    void prefetch(hints::KeyHash hash) const noexcept { entries_.prefetch_slot(hash.value); }
    Entry* guess(hints::KeyHash hash) const noexcept { return entries_.guess(hash.value); }
    void note_use(Entry& entry) noexcept { eviction_.note_use(entry); }
    // Any earlier record under its key goes, also if this one is not admitted.
    bool admit(RecordRef record);
    void remove(Key key);
    // Removes what the purge covers from the next part of the table. False when there is no more.
    bool sweep(const Purge& purge, Cursor& cursor);

    bool approach(EvictionPolicy::Limits limits) { return eviction_.approach(limits); }

    std::uint64_t capacity() const noexcept { return eviction_.capacity(); }
    std::uint64_t used() const noexcept { return eviction_.used(); }
    void report(metrics::Report& report) const;

  private:
    Entry* entry_of(Key key) const noexcept;
    void evict(EvictionPolicy::Item& item) noexcept override;

    PointerTable<Entry> entries_;
    EvictionPolicy eviction_;
};

}  // namespace portico::proxy
