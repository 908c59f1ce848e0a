#include "ram_cache.hpp"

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

void RamCache::note_use(Entry& entry) noexcept {
    // Moving writes to two other entries, and one in the newest quarter is in no danger.
    if (moves_ - entry.moved_at < entries_.size() / 4) return;
    entry.unlink();
    by_use_.push_back(entry);
    entry.moved_at = ++moves_;
}

bool RamCache::has_room_within_burst(std::size_t memory) const {
    std::uint64_t room = limits_.size - used_;
    std::uint32_t victims = 0;
    for (auto entry = by_use_.begin(); room < memory; ++entry) {
        if (entry == by_use_.end() || ++victims > limits_.max_evictions) return false;
        room += entry->memory;
    }
    return true;
}

bool RamCache::admit(RecordRef record) {
    const Key key = record->key;
    remove(key);
    const std::size_t memory = record->memory();
    if (!has_room_within_burst(memory)) {
        ++refusals_;
        return false;
    }
    for (; limits_.size - used_ < memory; ++evictions_) evict(by_use_.front());

    Entry& entry = *new Entry;
    entries_.insert(key.hash.value, entry);
    entry.moved_at = ++moves_;
    entry.record = std::move(record);
    entry.memory = memory;
    by_use_.push_back(entry);
    used_ += memory;
    return true;
}

bool RamCache::approach(Limits limits) {
    constexpr std::size_t evictions_per_step = 256;
    for (std::size_t i = 0; i < evictions_per_step && used_ > limits.size; ++i, ++evictions_)
        evict(by_use_.front());
    limits_ = {std::max(limits.size, used_), limits.max_evictions};
    return used_ <= limits.size;
}

void RamCache::remove(Key key) {
    if (Entry* entry = entry_of(key)) evict(*entry);
}

void RamCache::evict(Entry& entry) noexcept {
    used_ -= entry.memory;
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
    report.gauge("ram_cache.bytes", "Memory that they take", used_);
    report.gauge("ram_cache.capacity_bytes", "Memory that they may take", limits_.size);
    report.counter("ram_cache.evictions", "Records pushed out of the RAM cache", evictions_);
    report.counter("ram_cache.refusals", "Records that would have pushed out too many others", refusals_);
}

}  // namespace portico::proxy
