// Where each key's records are, in 12 bytes per record. It holds a 64-bit hash in place of the key: 16 bits
// choose a shard, which is an array sorted by the other 48. The arrays grow in small steps, so there is
// neither a load factor to pay for nor a pause to rehash.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <string_view>
#include <vector>

namespace portico::storage {

enum class Fingerprint : std::uint64_t {};

// Bytes of the ring, from its start.
struct Extent {
    std::uint64_t address = 0;
    // The index gives it back rounded up, by at most an eighth.
    std::size_t size = 0;

    friend bool operator==(const Extent&, const Extent&) = default;
};

struct Location {
    Extent value;
    std::optional<Extent> meta;
    bool hit = false;
};

class Index {
  public:
    Index();

    // From now on, any thread may call fingerprint(), find() and mark_hit().
    void share();

    // Keyed with a secret that lasts as long as the index.
    Fingerprint fingerprint(std::string_view key) const;

    // Calls visit(item, fingerprint) for each of the items, which have keys, fetching the memory for later
    // ones meanwhile.
    template <typename Item, typename Visitor>
    void for_each_of(const std::vector<Item>& items, Visitor visit) const {
        constexpr std::size_t lead = 8;
        std::vector<Fingerprint> keys;
        keys.reserve(items.size());
        for (const Item& item : items) keys.push_back(fingerprint(item.key));
        for (std::size_t i = 0; i < items.size(); ++i) {
            if (i + 2 * lead < items.size()) prefetch(keys[i + 2 * lead], keys[i + lead]);
            visit(items[i], keys[i]);
        }
    }

    std::optional<Location> find(Fingerprint key) const;
    // Replaces all that is known of the key, and returns whether it is new.
    bool set_value(Fingerprint key, Extent value);
    // These do nothing if the key is absent.
    void set_meta(Fingerprint key, Extent meta);
    // Whether it had been hit before.
    bool mark_hit(Fingerprint key);
    bool erase(Fingerprint key);
    // Looks at every key. Returns how many it erased.
    std::size_t erase_if(const std::function<bool(const Extent& value)>& matches);

    std::size_t objects() const noexcept { return objects_; }
    // Of all extents, as rounded.
    std::uint64_t stored_bytes() const noexcept { return stored_bytes_; }
    std::uint64_t memory_bytes() const noexcept;

  private:
    // A key's meta entry, if any, follows its value entry.
    struct [[gnu::packed]] Entry {
        std::uint64_t remainder : 48;
        std::uint64_t address : 39;
        std::uint64_t size_class : 7;
        std::uint64_t hit : 1;

        Extent extent() const;
    };
    static_assert(sizeof(Entry) == 12);
    using Shard = std::vector<Entry>;

    // The key's entries, or where they would go.
    struct Range {
        std::size_t shard;
        std::size_t first;
        std::size_t count;
    };

    struct alignas(64) Lock {
        std::mutex mutex;
    };

    // Of the key's shard. It holds nothing unless the index is shared.
    std::unique_lock<std::mutex> lock(Fingerprint key) const;
    // The shard of the one, and the entries of the other.
    void prefetch(Fingerprint later, Fingerprint sooner) const;
    Range locate(Fingerprint key) const;
    static Entry make_entry(Fingerprint key, Extent extent);
    // Replaces the range by `entry`, or by nothing.
    void replace(Range range, std::optional<Entry> entry);
    void set_capacity(Shard& shard, std::size_t capacity);

    std::array<std::byte, 192> secret_{};
    std::vector<Shard> shards_;
    mutable std::vector<Lock> locks_;
    std::size_t objects_ = 0;
    std::size_t allocated_entries_ = 0;
    std::uint64_t stored_bytes_ = 0;
};

}  // namespace portico::storage
