#include "ram_cache.hpp"

namespace portico::proxy {

const Record* RamCache::find(Key key) {
    const auto found = entries_.find(key);
    if (found == entries_.end()) return nullptr;
    Entry& entry = found->second;
    entry.unlink();
    by_use_.push_back(entry);
    return entry.record.get();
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
    for (; limits_.size - used_ < memory; ++evictions_) remove(by_use_.front().record->key);

    Entry& entry = entries_[key];
    entry.record = std::move(record);
    entry.memory = memory;
    by_use_.push_back(entry);
    used_ += memory;
    return true;
}

void RamCache::remove(Key key) {
    const auto found = entries_.find(key);
    if (found == entries_.end()) return;
    used_ -= found->second.memory;
    entries_.erase(found);
}

bool RamCache::sweep(const Purge& purge, Cursor& cursor) {
    constexpr std::size_t buckets_per_step = 1024;
    // A table that has grown has moved its entries.
    if (std::exchange(cursor.buckets, entries_.bucket_count()) != entries_.bucket_count()) cursor.bucket = 0;

    PoolVector<RecordRef> covered;
    for (const auto end = std::min(cursor.bucket + buckets_per_step, cursor.buckets); cursor.bucket < end;
         ++cursor.bucket) {
        for (auto each = entries_.begin(cursor.bucket); each != entries_.end(cursor.bucket); ++each) {
            if (purge.covers(each->first.text)) covered.push_back(each->second.record);
        }
    }
    for (const RecordRef& record : covered) remove(record->key);
    cursor.removed += covered.size();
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
