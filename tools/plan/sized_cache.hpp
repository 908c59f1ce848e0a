// A cache in memory that keeps sizes in place of bodies. The product's EvictionPolicy decides what stays.
#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "portico/base/eviction_policy.hpp"
#include "portico/base/pointer_table.hpp"
#include "portico/hints/key_hash.hpp"

namespace portico::plan {

// What a model knows of a record's content.
struct Content {
    // The size of its body; in a large object's head, the version that names its slices.
    std::uint32_t value = 0;
    bool is_head = false;

    std::uint32_t body_size() const noexcept { return is_head ? 0 : value; }
};

class SizedCache final : EvictionPolicy::Owner {
  public:
    SizedCache(EvictionPolicy::Limits limits, ReplacementPolicy policy) : eviction_(*this, limits, policy) {}
    ~SizedCache() { eviction_.evict_all(); }

    void prefetch(hints::KeyHash key) const noexcept { table_.prefetch_slot(key.value); }
    // After prefetch(). Gives whether there is an entry.
    bool prefetch_entry(hints::KeyHash key) const noexcept {
        const Entry* const entry = table_.guess(key.value);
        if (entry != nullptr) portico::prefetch(entry, sizeof *entry + cache_line_size / 2);
        return entry != nullptr;
    }
    bool holds(hints::KeyHash key) const noexcept { return table_.guess(key.value) != nullptr; }
    // Counts as a use.
    std::optional<Content> find(hints::KeyHash key);
    // Any earlier record under the key goes, also if this one is not admitted.
    void admit(hints::KeyHash key, std::uint64_t memory, Content content = {});
    void remove(hints::KeyHash key);

  private:
    struct Entry : EvictionPolicy::Item {
        hints::KeyHash key;
        Content content;
    };

    void evict(EvictionPolicy::Item& item) noexcept override;

    std::deque<Entry> entries_;
    std::vector<Entry*> unused_;
    PointerTable<Entry> table_;
    EvictionPolicy eviction_;
};

}  // namespace portico::plan
