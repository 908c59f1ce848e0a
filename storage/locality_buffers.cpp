#include "locality_buffers.hpp"

namespace portico::storage {
namespace {

// A few bytes must not hold on to a large receive buffer.
io::Chain fit_for_keeping(io::Chain bytes) {
    std::size_t held = 0;
    for (const io::Slice& slice : bytes) held += slice.block->capacity;
    const bool is_wasteful = bytes.size() < block_size && held > 4 * bytes.size();
    return is_wasteful || bytes.is_borrowed() ? bytes.compacted() : std::move(bytes);
}

}  // namespace

std::size_t LocalityBuffers::bytes_in(LocalityGroup group) const {
    const auto found = groups_.find(group);
    return found == groups_.end() ? 0 : found->second.bytes;
}

const LocalityBuffers::Item* LocalityBuffers::find(Fingerprint key) const {
    if (items_.empty()) return nullptr;
    const auto found = items_.find(key);
    return found == items_.end() ? nullptr : &found->second;
}

const LocalityBuffers::Item* LocalityBuffers::first_in(LocalityGroup group) const {
    const auto found = groups_.find(group);
    return found == groups_.end() ? nullptr : &found->second.items.front();
}

void LocalityBuffers::share() {
    if (!counts_.empty()) return;
    counts_ = std::vector<std::atomic<int>>(slot_count);
    for (const auto& item : items_) count(item.first, 1);
}

void LocalityBuffers::count(Fingerprint key, int change) {
    if (counts_.empty()) return;
    std::atomic<int>& slot = counts_[slot_of(key)];
    slot.store(slot.load(std::memory_order_relaxed) + change, std::memory_order_release);
}

void LocalityBuffers::add(Fingerprint key, Record record, Instant now) {
    // First, so that a key that is replaced never seems absent.
    count(key, 1);
    drop(key);
    Item& item = items_[key];
    item.fingerprint = key;
    item.key = record.key;
    item.record = {
        record.kind,
        item.key,
        {fit_for_keeping(std::move(record.value.meta)), fit_for_keeping(std::move(record.value.body))},
        record.group};

    Group& group = groups_[record.group];
    if (group.items.empty()) {
        group.id = record.group;
        group.since = now;
        by_age_.push_back(group);
    }
    group.items.push_back(item);
    group.bytes += item.record.size();
    bytes_ += item.record.size();
}

void LocalityBuffers::replace_meta(Fingerprint key, io::Chain meta) {
    Record& record = items_.at(key).record;
    const std::size_t before = record.size();
    record.value.meta = fit_for_keeping(std::move(meta));
    groups_.at(record.group).bytes += record.size() - before;
    bytes_ += record.size() - before;
}

bool LocalityBuffers::drop(Fingerprint key) {
    if (items_.empty()) return false;
    const auto found = items_.find(key);
    if (found == items_.end()) return false;
    const auto group = groups_.find(found->second.record.group);
    group->second.bytes -= found->second.record.size();
    bytes_ -= found->second.record.size();
    items_.erase(found);
    count(key, -1);
    if (group->second.items.empty()) groups_.erase(group);
    return true;
}

}  // namespace portico::storage
