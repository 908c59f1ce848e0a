#include "tools/plan/sized_cache.hpp"

namespace portico::plan {

std::optional<Content> SizedCache::find(hints::KeyHash key) {
    Entry* const entry = table_.guess(key.value);
    if (entry == nullptr) return std::nullopt;
    eviction_.note_use(*entry);
    return entry->content;
}

void SizedCache::admit(hints::KeyHash key, std::uint64_t memory, Content content) {
    remove(key);
    if (!eviction_.make_room(memory)) return;
    if (unused_.empty()) unused_.push_back(&entries_.emplace_back());
    // Afresh, since the policy keeps a frequency in it.
    std::destroy_at(unused_.back());
    Entry& entry = *std::construct_at(unused_.back());
    unused_.pop_back();
    entry.key = key;
    entry.content = content;
    table_.insert(key.value, entry);
    eviction_.add(entry, memory);
}

void SizedCache::remove(hints::KeyHash key) {
    if (Entry* const entry = table_.guess(key.value)) evict(*entry);
}

void SizedCache::evict(EvictionPolicy::Item& item) noexcept {
    auto& entry = static_cast<Entry&>(item);
    eviction_.remove(entry);
    table_.erase(entry.key.value, entry);
    unused_.push_back(&entry);
}

}  // namespace portico::plan
