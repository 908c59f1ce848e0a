#include "answer_cache.hpp"

namespace portico::dns {

const Answer* AnswerCache::find(std::string_view name, Instant now) {
    const auto found = index_.find(name);
    if (found == index_.end() || now >= found->second->expiry) return nullptr;
    entries_.splice(entries_.begin(), entries_, found->second);
    return &found->second->answer;
}

void AnswerCache::store(std::string_view name, const Answer& answer, Instant expiry) {
    forget(name);
    entries_.push_front({std::string(name), answer, expiry});
    index_.emplace(entries_.front().name, entries_.begin());
    if (entries_.size() > capacity_) forget(entries_.back().name);
}

void AnswerCache::forget(std::string_view name) {
    if (const auto indexed = index_.extract(name)) entries_.erase(indexed.mapped());
}

}  // namespace portico::dns
