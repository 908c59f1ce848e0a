#include "proxy/cache/ram_cache.hpp"

#include <algorithm>

namespace portico::proxy {
namespace {

constexpr std::size_t tag_hashes = 8192;

std::uint16_t hash_of_tag(std::string_view tag) {
    return static_cast<std::uint16_t>(std::hash<std::string_view>()(tag) % tag_hashes);
}

}  // namespace

RamCache::Entry* RamCache::entry_of(Key key) const noexcept {
    return entries_.find(key.hash.value,
                         [&](const Entry& entry) { return entry.record->key.text == key.text; });
}

const Record* RamCache::find(Key key) {
    Entry* entry = entry_of(key);
    if (entry == nullptr || !apply_bans(*entry)) return nullptr;
    note_use(*entry);
    return entry->record.get();
}

bool RamCache::admit(RecordRef record) {
    const Key key = record->key;
    remove(key);
    const std::size_t memory = record->memory();
    if (!eviction_.make_room(memory)) return false;
    Entry& entry = *new Entry;
    entries_.insert(key.hash.value, entry);
    entry.first_ban = next_ban_;
    if (key.text.find(' ') != std::string_view::npos) relatives_of(key.text).push_front(entry);
    entry.record = std::move(record);
    eviction_.add(entry, memory);
    return true;
}

void RamCache::remove(Key key) {
    if (Entry* entry = entry_of(key)) evict(*entry);
}

void RamCache::evict(EvictionPolicy::Item& item) noexcept {
    auto& entry = static_cast<Entry&>(item);
    eviction_.remove(entry);
    entries_.erase(entry.record->key.hash.value, entry);
    delete &entry;
}

List<RamCache::Entry, RamCache::ByUrl>& RamCache::relatives_of(std::string_view key) {
    return relatives_[std::hash<std::string_view>()(url_of_key(key)) % relatives_.size()];
}

bool RamCache::apply(const Purge& purge, WallTime time, Entry& entry) {
    if (!purge.options().soft) {
        purge.count();
        evict(entry);
        return false;
    }
    if (entry.record->is_slice() || entry.record->terms.stale_since) return true;
    purge.count();
    entry.ready = {};
    entry.record = stale_copy(*entry.record, time);
    return true;
}

void RamCache::purge_url(const Purge& purge, hints::KeyHash hash, WallTime now) {
    PoolVector<Entry*> covered;
    if (Entry* entry = entry_of({purge.text(), hash})) covered.push_back(entry);
    for (Entry& entry : relatives_of(purge.text())) {
        if (purge.covers(entry.record->key.text)) covered.push_back(&entry);
    }
    for (Entry* entry : covered) apply(purge, now, *entry);
}

void RamCache::ban(PurgeRef purge, WallTime now) {
    const bool is_tag = purge->kind() == Purge::Kind::tag;
    if (is_tag) tag_bans_end_.resize(tag_hashes);
    (is_tag ? tag_bans_end_[hash_of_tag(purge->text())] : key_bans_end_) = next_ban_ + 1;
    bans_.add({next_ban_++, std::move(purge), now});
}

bool RamCache::may_have_banned_tag(Entry& entry) const {
    if (!bans_.has_tags_from(entry.first_ban)) return false;
    auto& [count, hashes] = entry.tags;
    if (count == TagHashes::unknown) {
        const PoolVector<std::string_view> tags = tags_in(entry.record->head.fields);
        count = static_cast<std::uint16_t>(std::min(tags.size(), hashes.size() + 1));
        if (count <= hashes.size()) std::ranges::transform(tags, hashes.begin(), hash_of_tag);
    }
    return count > hashes.size() ||
           std::ranges::any_of(std::span(hashes).first(count),
                               [&](std::uint16_t hash) { return tag_bans_end_[hash] > entry.first_ban; });
}

const BanList::Ban* RamCache::find_ban(Entry& entry) const {
    const http::Response* const head = may_have_banned_tag(entry) ? &entry.record->head : nullptr;
    const BanList::Ban* ban = head != nullptr || key_bans_end_ > entry.first_ban
                                  ? bans_.find(entry.record->key.text, head, entry.first_ban)
                                  : nullptr;
    if (ban == nullptr) entry.first_ban = next_ban_;
    return ban;
}

bool RamCache::apply_bans(Entry& entry) {
    const BanList::Ban* ban = entry.first_ban == next_ban_ ? nullptr : find_ban(entry);
    if (ban == nullptr) return true;
    entry.first_ban = next_ban_;
    return apply(*ban->purge, ban->time, entry);
}

bool RamCache::sweep(Cursor& cursor) {
    constexpr std::size_t buckets_per_step = 1024;
    // A table that has grown has moved its entries.
    if (std::exchange(cursor.buckets, entries_.slot_count()) != entries_.slot_count()) cursor.bucket = 0;
    const std::size_t end = std::min(cursor.bucket + buckets_per_step, cursor.buckets);
    for (Entry* entry : entries_.at_home_in(std::exchange(cursor.bucket, end), end)) apply_bans(*entry);
    if (cursor.bucket < cursor.buckets) return true;
    // In steps too, as there may be many.
    for (std::size_t lifted = 0; !bans_.bans().empty() && bans_.bans().begin()->first < cursor.end;
         ++lifted) {
        if (lifted == buckets_per_step) return true;
        bans_.remove(bans_.bans().begin()->first);
    }
    return false;
}

void RamCache::report(metrics::Report& report) const {
    report.gauge("ram_cache.objects", "Records in the RAM cache", entries_.size());
    report.gauge("ram_cache.bytes", "Memory taken by the RAM cache's records", eviction_.used());
    report.gauge("ram_cache.capacity_bytes", "Memory that the RAM cache may take", eviction_.capacity());
    report.gauge("ram_cache.bans", "Purges for which the RAM cache has yet to be swept", bans_.bans().size());
    report.counter("ram_cache.evictions", "Records pushed out of the RAM cache", eviction_.evictions());
    report.counter("ram_cache.refusals", "Records that would have pushed out too many others",
                   eviction_.refusals());
}

}  // namespace portico::proxy
