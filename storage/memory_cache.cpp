#include "memory_cache.hpp"

namespace portico::storage {

std::size_t MemoryCache::Entry::cost() const noexcept {
    constexpr std::size_t table_and_links = 192;
    return sizeof(Entry) + table_and_links + memory->capacity;
}

const Record* MemoryCache::find(Position position) {
    if (entries_.empty()) return nullptr;
    const auto found = entries_.find(position);
    if (found == entries_.end()) return nullptr;
    found->second.unlink();
    by_use_.push_back(found->second);
    return &found->second.record;
}

void MemoryCache::keep(Position position, const Record& record) {
    // A budget that many cores and devices share still takes slices of the usual size.
    constexpr std::uint64_t usual_slice = (1 << 20) + (64 << 10);
    if (record.size() > std::max(budget_ / 16, budget_ >= 4 * usual_slice ? usual_slice : 0)) return;
    const auto [place, is_new] = entries_.try_emplace(position);
    if (!is_new) return;

    Entry& entry = place->second;
    const io::WritableBlock copy = io::allocate_block(record.size());
    std::span<char> rest = copy.space;
    const auto taken = [&](std::size_t size) {
        return io::Slice{copy.block, {std::exchange(rest, rest.subspan(size)).data(), size}};
    };
    entry.position = position;
    entry.memory = copy.block;
    entry.record = {record.kind, taken(record.key.copy(rest.data(), rest.size())).bytes, {}, record.group};
    entry.record.value.meta.append(taken(record.value.meta.copy_to(rest)));
    entry.record.value.body.append(taken(record.value.body.copy_to(rest)));

    by_use_.push_back(entry);
    for (used_ += entry.cost(); used_ > budget_;) drop(by_use_.front().position);
}

void MemoryCache::set_budget(std::uint64_t budget) {
    for (budget_ = budget; used_ > budget_;) drop(by_use_.front().position);
}

void MemoryCache::drop(Position position) {
    const auto found = entries_.find(position);
    if (found == entries_.end()) return;
    used_ -= found->second.cost();
    entries_.erase(found);
}

}  // namespace portico::storage
