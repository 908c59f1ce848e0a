#include "proxy/cache/ram_cache.hpp"

namespace portico::proxy {

RamCache::Entry* RamCache::entry_of(Key key) const noexcept {
    return entries_.find(key.hash.value,
                         [&](const Entry& entry) { return entry.record->key.text == key.text; });
}

const Record* RamCache::find(Key key) {
    Entry* entry = entry_of(key);
    if (entry == nullptr) return nullptr;
    note_use(*entry);
    return entry->record.get();
}

bool RamCache::admit(RecordRef record) {
    const Key key = record->key;
    remove(key);
    const std::size_t memory = record->memory();
    if (!eviction_.make_room(memory)) return false;
    Entry& entry = *new Entry;
    entries_.insert(key.hash.value, entry);
    entry.record = std::move(record);
    eviction_.add(entry, memory);
    return true;
}

void RamCache::remove(Key key) {
    if (Entry* entry = entry_of(key)) evict(*entry);
}

void RamCache::evict(EvictionPolicy::Item& item) noexcept {
    auto& entry = static_cast<Entry&>(item);
    eviction_.remove(entry);
    entries_.erase(entry.record->key.hash.value, entry);
    delete &entry;
}

bool RamCache::sweep(const Purge& purge, Cursor& cursor) {
    constexpr std::size_t buckets_per_step = 1024;
    // A table that has grown has moved its entries.
    if (std::exchange(cursor.buckets, entries_.slot_count()) != entries_.slot_count()) cursor.bucket = 0;
    const std::size_t end = std::min(cursor.bucket + buckets_per_step, cursor.buckets);
    for (Entry* entry : entries_.at_home_in(std::exchange(cursor.bucket, end), end)) {
        if (!purge.covers(entry->record->key.text)) continue;
        evict(*entry);
        ++cursor.removed;
    }
    return cursor.bucket < cursor.buckets;
}

void RamCache::report(metrics::Report& report) const {
    report.gauge("ram_cache.objects", "Records in the RAM cache", entries_.size());
    report.gauge("ram_cache.bytes", "Memory taken by the RAM cache's records", eviction_.used());
    report.gauge("ram_cache.capacity_bytes", "Memory that the RAM cache may take", eviction_.capacity());
    report.counter("ram_cache.evictions", "Records pushed out of the RAM cache", eviction_.evictions());
    report.counter("ram_cache.refusals", "Records that would have pushed out too many others",
                   eviction_.refusals());
}

}  // namespace portico::proxy
