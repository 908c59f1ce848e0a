#include "portico/base/eviction_policy.hpp"

#include <algorithm>

namespace portico {

bool EvictionPolicy::make_room(std::uint64_t size) noexcept {
    const auto yields_enough = [&](const auto& victims) {
        std::uint64_t room = limits_.size - used_;
        std::uint32_t count = 0;
        for (auto victim = victims.begin(); room < size; ++victim) {
            if (victim == victims.end() || ++count > limits_.max_evictions) return false;
            room += victim->size_;
        }
        return true;
    };
    if (size > limits_.size ||
        !(policy_ == ReplacementPolicy::lru ? yields_enough(by_use_) : yields_enough(by_priority_))) {
        ++refusals_;
        return false;
    }
    while (limits_.size - used_ < size) evict_one();
    return true;
}

void EvictionPolicy::add(Item& item, std::uint64_t size, float cost) noexcept {
    item.size_ = size;
    item.cost_ = cost;
    used_ += size;
    ++count_;
    place(item);
}

void EvictionPolicy::note_use(Item& item) noexcept {
    // Moving writes to two other items, and one in the newest quarter is in no danger.
    if (policy_ == ReplacementPolicy::lru && moves_ - item.moved_at_ < count_ / 4) return;
    take_out(item);
    place(item);
}

void EvictionPolicy::remove(Item& item) noexcept {
    take_out(item);
    used_ -= item.size_;
    --count_;
}

void EvictionPolicy::place(Item& item) noexcept {
    if (policy_ == ReplacementPolicy::lru) {
        item.moved_at_ = ++moves_;
        return by_use_.push_back(item);
    }
    if (item.frequency_ < UINT32_MAX) ++item.frequency_;
    item.priority_ = age_ + item.frequency_ * double{item.cost_} /
                                static_cast<double>(std::max<std::uint64_t>(item.size_, 1));
    by_priority_.insert(item);
}

void EvictionPolicy::take_out(Item& item) noexcept {
    if (policy_ == ReplacementPolicy::lru) return item.unlink();
    by_priority_.erase(by_priority_.iterator_to(item));
}

void EvictionPolicy::evict_one() noexcept {
    Item& victim = policy_ == ReplacementPolicy::lru ? by_use_.front() : *by_priority_.begin();
    age_ = victim.priority_;
    ++evictions_;
    owner_.evict(victim);
}

bool EvictionPolicy::approach(Limits limits) noexcept {
    constexpr std::size_t evictions_per_step = 256;
    for (std::size_t i = 0; i < evictions_per_step && used_ > limits.size; ++i) evict_one();
    limits_ = {std::max(limits.size, used_), limits.max_evictions};
    return used_ <= limits.size;
}

void EvictionPolicy::evict_all() noexcept {
    while (count_ > 0) evict_one();
}

}  // namespace portico
