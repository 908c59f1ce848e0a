// Records in memory.
#pragma once

#include <cstdint>

#include "portico/base/eviction_policy.hpp"
#include "portico/base/pointer_table.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/ban_list.hpp"
#include "portico/proxy/record.hpp"
#include "proxy/cache/ready_response.hpp"

namespace portico::proxy {

class RamCache final : EvictionPolicy::Owner {
  public:
    // How far a sweep has come.
    struct Cursor {
        std::size_t bucket = 0;
        std::size_t buckets = 0;
        // It is for the bans before this one.
        BanList::Number end = 0;
    };

    // They spare most entries a look at their heads, for as long as only tags are banned.
    struct TagHashes {
        static constexpr std::uint16_t unknown = UINT16_MAX;

        std::uint16_t count = unknown;
        std::array<std::uint16_t, 7> hashes{};
    };

    struct ByUrl;
    struct Entry : EvictionPolicy::Item, ListHook<ByUrl>, Pooled {
        // It has passed all earlier ones.
        BanList::Number first_ban = 0;
        TagHashes tags;
        ReadyResponse ready;
        RecordRef record;
    };

    explicit RamCache(EvictionPolicy::Limits limits, ReplacementPolicy policy = ReplacementPolicy::lru)
        : eviction_(*this, limits, policy) {}
    ~RamCache() { eviction_.evict_all(); }

    // Counts as a use.
    const Record* find(Key key);

    // The steps of find(), for those who take them for several keys at once. A guess is by the hash alone.
    void prefetch(hints::KeyHash hash) const noexcept { entries_.prefetch_slot(hash.value); }
    Entry* guess(hints::KeyHash hash) const noexcept { return entries_.guess(hash.value); }
    void note_use(Entry& entry) noexcept { eviction_.note_use(entry); }
    // For a guess. If not, find() applies the ban.
    bool is_unbanned(Entry& entry) const {
        return entry.first_ban == next_ban_ || find_ban(entry) == nullptr;
    }
    // Any earlier record under its key goes, also if this one is not admitted.
    bool admit(RecordRef record);
    void remove(Key key);

    // For one URL, whose hash this is. It counts in the purge, as the bans do.
    void purge_url(const Purge& purge, hints::KeyHash hash, WallTime now);
    void ban(PurgeRef purge, WallTime now);
    const BanList& bans() const noexcept { return bans_; }
    Cursor begin_sweep() const noexcept { return {.end = next_ban_}; }
    // Applies the bans to the next part of the table. False when there is no more, and they are lifted.
    bool sweep(Cursor& cursor);

    bool approach(EvictionPolicy::Limits limits) { return eviction_.approach(limits); }

    std::uint64_t capacity() const noexcept { return eviction_.capacity(); }
    std::uint64_t used() const noexcept { return eviction_.used(); }
    void report(metrics::Report& report) const;

  private:
    static constexpr std::size_t max_ban_bytes = std::size_t{32} << 20;

    Entry* entry_of(Key key) const noexcept;
    const BanList::Ban* find_ban(Entry& entry) const;
    bool may_have_banned_tag(Entry& entry) const;
    // Both give false if the entry is gone.
    bool apply_bans(Entry& entry);
    bool apply(const Purge& purge, WallTime time, Entry& entry);
    List<Entry, ByUrl>& relatives_of(std::string_view key);
    void evict(EvictionPolicy::Item& item) noexcept override;

    PointerTable<Entry> entries_;
    // Variants and slices, by a hash of their URL.
    std::vector<List<Entry, ByUrl>> relatives_ = std::vector<List<Entry, ByUrl>>(4096);
    BanList bans_{max_ban_bytes};
    BanList::Number next_ban_ = 0;
    // One more than the last ban that is not of a tag, and the same for each hash of a tag.
    BanList::Number key_bans_end_ = 0;
    std::vector<BanList::Number> tag_bans_end_;
    EvictionPolicy eviction_;
};

}  // namespace portico::proxy
