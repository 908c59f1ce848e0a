// LogStore's making of room: the oldest segment goes whole, but values that were hit are appended again.
#include <algorithm>

#include "log_store.hpp"
#include "portico/io/gather.hpp"

namespace portico::storage {
namespace {

// Above the limit for puts, so that they cannot starve the reclaimer.
constexpr std::size_t max_queued_writes_to_carry = 24;

}  // namespace

bool LogStore::must_reclaim(std::uint64_t wanted_free_space) const {
    const Record* waiting = turns_.empty() ? nullptr : turns_.front().record;
    // The head's own segment goes only if it must.
    const bool has_old_segment = log_.geometry().segment_end(log_.tail()) <= log_.head();
    return (log_.free_space() < wanted_free_space && has_old_segment) || log_.tail() < forced_tail_ ||
           (waiting != nullptr && !log_.fits(waiting->key.size(), waiting->size()));
}

io::Task<> LogStore::run_reclaimer() {
    for (;;) {
        while (!must_reclaim(free_space_at(tuning_.high_watermark))) co_await io::wait();
        while (must_reclaim(free_space_at(tuning_.low_watermark))) co_await reclaim_segment();
    }
}

io::Task<> LogStore::reclaim_segment() {
    // Nothing is committed any more, so there are no summaries to read.
    if (is_dropped()) {
        forced_tail_ = 0;
        co_return drop();
    }
    if (log_.committed() < log_.geometry().segment_end(log_.tail())) co_await log_.sync();
    const Segment segment = co_await read_segment(log_, log_.tail());
    const std::vector<SummaryEntry> entries = segment.summary.entries();
    carry_allowance_.earn(segment.end - log_.tail());
    std::vector<Survivor> survivors = co_await read_survivors(entries);
    if (!survivors.empty()) co_await log_.wait_until_queued_below(max_queued_writes_to_carry);

    // No waiting from here on. A key that is gone gets no tombstone when it is removed, so it must leave the
    // index in the same step as the tail passes it.
    const Catalog::Reclaiming reclaiming(catalog_);
    std::erase_if(survivors, [&](const Survivor& survivor) {
        return purges_ > 0 || catalog_.find(fingerprint(survivor.record.key)) != survivor.version;
    });
    std::vector<Survivor> passed;
    for (Survivor& survivor : survivors) {
        if (passes_bans(survivor)) passed.push_back(std::move(survivor));
    }
    survivors = std::move(passed);
    auto next_survivor = survivors.begin();
    for (const SummaryEntry& entry : entries) {
        if (!catalog_.is_current(entry)) continue;
        catalog_.index().erase(fingerprint(entry.key));
        if (next_survivor != survivors.end() && next_survivor->version.value.position == entry.position) {
            ++next_survivor;
        } else {
            evict(entry.key);
        }
    }
    if (segment.health == Segment::Health::incomplete) {
        lost_keys_ += catalog_.forget_before(segment.end);
        note_unnamed_departures();
    }
    log_.release_until(segment.end);

    for (const Survivor& survivor : survivors) {
        const Record& record = survivor.record;
        if (log_.fits(record.key.size(), record.size())) {
            catalog_.apply(fingerprint(record.key), record.kind, log_.append(record), record.size());
            carried_bytes_ += record.size();
        } else {
            evict(record.key);
        }
    }
}

io::Task<std::optional<LogStore::Survivor>> LogStore::read_survivor(std::string_view key,
                                                                    Catalog::Version version) {
    Reader::Result result = co_await reader_.read(key, version, Reader::Use::upkeep);
    if (result.status == Reader::Status::corrupt) ++corrupt_records_;
    if (result.status != Reader::Status::ok) co_return std::nullopt;
    // A small value would otherwise hold whole blocks, many times its allowance.
    Value& value = result.record.value;
    value = {value.meta.compacted(), value.body.compacted()};
    co_return Survivor{version, std::move(result.record)};
}

io::Task<std::vector<LogStore::Survivor>> LogStore::read_survivors(const std::vector<SummaryEntry>& entries) {
    std::vector<Survivor> survivors;
    if (!log_.running()) co_return survivors;
    PoolVector<io::Task<std::optional<Survivor>>> reads;
    for (const SummaryEntry& entry : entries) {
        const Fingerprint key = fingerprint(entry.key);
        const std::optional<Location> location = catalog_.index().find(key);
        if (!location || !location->hit || !catalog_.is_current(entry)) continue;
        const Catalog::Version version = *catalog_.find(key);
        const std::size_t size = entry.size + (version.meta ? version.meta->size : 0);
        if (carry_allowance_.spend(size)) reads.push_back(read_survivor(entry.key, version));
    }
    PoolVector<std::optional<Survivor>> results = co_await io::gather(std::move(reads));
    for (std::optional<Survivor>& result : results) {
        if (result) survivors.push_back(std::move(*result));
    }
    co_return survivors;
}

void LogStore::evict(std::string_view key) {
    if (!is_ban_key(key)) ++evictions_;
    announce_departure(fingerprint(key), key);
}

}  // namespace portico::storage
