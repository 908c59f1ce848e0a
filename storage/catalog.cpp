#include "catalog.hpp"

#include <algorithm>

#include "portico/base/progress.hpp"
#include "scanner.hpp"

namespace portico::storage {
namespace {

// One segment of large records has too few keys for the index to fetch its memory ahead.
constexpr std::size_t summary_bytes_per_batch = 64 * config::kib;

}  // namespace

void Catalog::replay(const Observer& observer, Packer* packer) {
    run_blocking(replay_segments(observer, packer));
    if (is_unreadable_) throw DeviceFailure("cannot read the store {}", log_.name());
}

io::Task<> Catalog::replay_segments(const Observer& observer, Packer* packer) {
    const Position start = log_.tail();
    Progress progress("opening the store " + log_.name(), log_.head() - start);
    Scanner scanner(log_);
    std::vector<Summary> batch;
    std::size_t batch_bytes = 0;
    while (std::optional<Segment> segment = co_await scanner.next()) {
        progress.advance_to(segment->end - start);
        if (packer != nullptr) co_await packer->add(scanner, *segment);
        if (segment->health == Segment::Health::incomplete) {
            ++damage_.incomplete;
            replay_batch(std::exchange(batch, {}), observer);
            if (index_.objects() > 0) co_await drop_until(*segment, observer);
            log_.discard_until(segment->end);
            continue;
        }
        if (segment->health == Segment::Health::rebuilt) {
            ++damage_.rebuilt;
            co_await log_.rewrite_slot(segment->summary);
        }
        batch_bytes += segment->summary.bytes().size();
        batch.push_back(std::move(segment->summary));
        if (batch_bytes < summary_bytes_per_batch) continue;
        replay_batch(std::exchange(batch, {}), observer);
        batch_bytes = 0;
    }
    replay_batch(std::move(batch), observer);
    is_unreadable_ = scanner.has_given_up();
}

void Catalog::replay_batch(std::vector<Summary> summaries, const Observer& observer) {
    if (summaries.empty()) return;
    std::vector<SummaryEntry> entries;
    for (const Summary& summary : summaries)
        std::ranges::copy(summary.entries(), std::back_inserter(entries));
    index_.for_each_of(
        entries, [&](const SummaryEntry& entry, Fingerprint key) { replay_entry(entry, key, observer); });
    log_.continue_summary(std::move(summaries.back()));
}

void Catalog::replay_entry(const SummaryEntry& entry, Fingerprint key, const Observer& observer) {
    const std::size_t before = index_.objects();
    apply(key, entry.kind, entry.position, entry.size);
    if (entry.kind == RecordKind::value && observer.stored) observer.stored(entry, index_.objects() > before);
    if (index_.objects() < before && observer.removed) observer.removed(entry.key);
}

// The index has no keys, so the older summaries are read again for them.
io::Task<> Catalog::drop_until(const Segment& incomplete, const Observer& observer) {
    const Position end = std::max(incomplete.summary.segment_start(), log_.tail());
    Progress progress("dropping what lies before damage in the store " + log_.name(), end - log_.tail());
    Scanner scanner(log_, log_.tail(), end);
    while (observer.removed) {
        const std::optional<Segment> segment = co_await scanner.next();
        if (!segment) break;
        progress.advance_to(segment->end - log_.tail());
        for (const SummaryEntry& entry : segment->summary.entries()) {
            if (!is_current(entry)) continue;
            index_.erase(index_.fingerprint(entry.key));
            observer.removed(entry.key);
        }
    }
    forget_before(incomplete.end);
}

void Catalog::apply(Fingerprint key, RecordKind kind, Position position, std::size_t size) {
    const Extent extent{position % log_.geometry().ring_size(), size};
    if (kind == RecordKind::value) {
        index_.set_value(key, extent);
    } else if (kind == RecordKind::meta) {
        index_.set_meta(key, extent);
    } else {
        index_.erase(key);
    }
}

// Every record in the index lies less than one lap after the tail.
Catalog::Version::Part Catalog::part_at(const Extent& extent, Position tail) const {
    const Position position = round_down(tail, ring_size_) + extent.address;
    return {position < tail ? position + ring_size_ : position, extent.size};
}

Catalog::Version Catalog::version_at(const Location& location, Position tail) const {
    Version version{part_at(location.value, tail)};
    if (location.meta) version.meta = part_at(*location.meta, tail);
    return version;
}

std::optional<Catalog::Version> Catalog::find(Fingerprint key) const {
    const auto location = index_.find(key);
    if (!location) return std::nullopt;
    return version_at(*location, log_.tail());
}

void Catalog::share() {
    index_.share();
    shared_tail_ = log_.tail();
}

Catalog::Finding Catalog::find_from_any_thread(Fingerprint key) const {
    const std::uint64_t steps = reclaim_steps_;
    const auto location = index_.find(key);
    const Position tail = shared_tail_;
    if (steps % 2 != 0 || steps != reclaim_steps_) return {.is_certain = false};
    if (!location) return {};
    return {version_at(*location, tail), location->hit};
}

bool Catalog::is_current(const SummaryEntry& entry) const {
    if (entry.kind != RecordKind::value) return false;
    const auto version = find(index_.fingerprint(entry.key));
    return version && version->value.position == entry.position;
}

std::size_t Catalog::forget_before(Position end) {
    return index_.erase_if([&](const Extent& value) { return part_at(value, log_.tail()).position < end; });
}

}  // namespace portico::storage
