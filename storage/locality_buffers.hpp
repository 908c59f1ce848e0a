// Small values that wait, group by group, to be written side by side.
#pragma once

#include <algorithm>
#include <atomic>
#include <unordered_map>
#include <vector>

#include "index.hpp"
#include "portico/base/list.hpp"
#include "portico/base/time.hpp"
#include "record.hpp"

namespace portico::storage {

class LocalityBuffers : Pinned {
  public:
    struct Item : ListHook<> {
        Fingerprint fingerprint{};
        PoolString key;
        // Its key is the one above.
        Record record;
    };

    bool empty() const noexcept { return items_.empty(); }
    // Of the records.
    std::size_t bytes() const noexcept { return bytes_; }
    std::size_t bytes_in(LocalityGroup group) const;
    const Item* find(Fingerprint key) const;
    // The first allows the second, from any thread. False means absent; true is rarely wrong.
    void share();
    bool may_hold(Fingerprint key) const {
        return counts_[slot_of(key)].load(std::memory_order_acquire) != 0;
    }
    // The group that has waited longest, and since when. There must be one.
    LocalityGroup oldest_group() const { return by_age_.front().id; }
    Instant oldest_arrival() const { return by_age_.front().since; }
    // The group's earliest; null if it has none.
    const Item* first_in(LocalityGroup group) const;

    template <typename Predicate>
    std::size_t count_if(Predicate matches) const {
        return static_cast<std::size_t>(std::count_if(items_.begin(), items_.end(),
                                                      [&](const auto& item) { return matches(item.first); }));
    }

    // Replaces the key's earlier item.
    void add(Fingerprint key, Record record, Instant now);
    void replace_meta(Fingerprint key, io::Chain meta);
    // Whether there was one.
    bool drop(Fingerprint key);

  private:
    struct Group : ListHook<> {
        LocalityGroup id{};
        Instant since;
        std::size_t bytes = 0;
        List<Item> items;
    };

    template <typename Key, typename T>
    using Map =
        std::unordered_map<Key, T, std::hash<Key>, std::equal_to<>, PoolAllocator<std::pair<const Key, T>>>;

    static constexpr std::size_t slot_count = 65536;
    static std::size_t slot_of(Fingerprint key) { return static_cast<std::uint64_t>(key) % slot_count; }
    void count(Fingerprint key, int change);

    // Of the items, by slot. Empty unless they are shared.
    std::vector<std::atomic<int>> counts_;
    alignas(64) List<Group> by_age_;
    Map<LocalityGroup, Group> groups_;
    Map<Fingerprint, Item> items_;
    std::size_t bytes_ = 0;
};

}  // namespace portico::storage
