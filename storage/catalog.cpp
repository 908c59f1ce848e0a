#include "catalog.hpp"

#include "portico/base/log.hpp"
#include "segment.hpp"

namespace portico::storage {

Catalog::Catalog(Log& log) : log_(log) {
    run_blocking(replay());
}

io::Task<> Catalog::replay() {
    std::size_t rebuilt = 0;
    std::size_t incomplete = 0;
    for (Position position = log_.tail(); position < log_.head();) {
        Segment segment = co_await read_segment(log_, position);
        position = segment.end;
        if (segment.health == Segment::Health::incomplete) {
            ++incomplete;
            if (index_.objects() > 0) forget_before(position);
            log_.discard_until(position);
            continue;
        }
        if (segment.health == Segment::Health::rebuilt) {
            ++rebuilt;
            co_await log_.rewrite_slot(segment.summary);
        }
        for (const SummaryEntry& entry : segment.summary.entries()) {
            apply(index_.fingerprint(entry.key), entry.kind, entry.position, entry.size);
        }
        log_.continue_summary(std::move(segment.summary));
    }
    if (rebuilt > 0) log::warning("the store {} had {} damaged summaries, now rebuilt", log_.name(), rebuilt);
    if (incomplete > 0) {
        log::warning(
            "the store {} had {} segments damaged beyond repair: they and all older objects were dropped, so "
            "that nothing removed can return",
            log_.name(), incomplete);
    }
}

bool Catalog::apply(Fingerprint key, RecordKind kind, Position position, std::size_t size) {
    const Extent extent{position % log_.geometry().ring_size(), size};
    if (kind == RecordKind::value) return index_.set_value(key, extent);
    if (kind != RecordKind::meta) return index_.erase(key);
    index_.set_meta(key, extent);
    return false;
}

// Every record in the index lies less than one lap after the tail.
Catalog::Version::Part Catalog::part_at(const Extent& extent) const {
    const std::uint64_t ring_size = log_.geometry().ring_size();
    const Position position = round_down(log_.tail(), ring_size) + extent.address;
    return {position < log_.tail() ? position + ring_size : position, extent.size};
}

std::optional<Catalog::Version> Catalog::find(Fingerprint key) const {
    const auto location = index_.find(key);
    if (!location) return std::nullopt;
    Version version{part_at(location->value)};
    if (location->meta) version.meta = part_at(*location->meta);
    return version;
}

bool Catalog::is_current(const SummaryEntry& entry) const {
    if (entry.kind != RecordKind::value) return false;
    const auto version = find(index_.fingerprint(entry.key));
    return version && version->value.position == entry.position;
}

std::size_t Catalog::forget_before(Position end) {
    return index_.erase_if([&](const Extent& value) { return part_at(value).position < end; });
}

io::Task<Catalog::ReadResult> Catalog::read_record(std::string_view key, Version::Part part) {
    const auto slice = co_await log_.read(part.position, part.size);
    if (!slice) co_return ReadResult{ReadStatus::io_error};
    auto record = parse_record(*slice, log_.seed(part.position));
    if (!record) co_return ReadResult{ReadStatus::corrupt};
    if (record->key != key) co_return ReadResult{ReadStatus::other_key};
    record->key = key;
    co_return ReadResult{ReadStatus::ok, std::move(*record)};
}

io::Task<Catalog::ReadResult> Catalog::read(std::string_view key, Version version) {
    ReadResult result = co_await read_record(key, version.value);
    if (result.status != ReadStatus::ok || !version.meta) co_return result;
    ReadResult update = co_await read_record(key, *version.meta);
    result.status = update.status;
    result.record.value.meta = std::move(update.record.value.meta);
    co_return result;
}

io::Task<> Catalog::for_each_value(std::function<void(const SummaryEntry&)> visit) {
    for (Position position = log_.tail(); position < log_.committed();) {
        const Segment segment = co_await read_segment(log_, position);
        position = segment.end;
        for (const SummaryEntry& entry : segment.summary.entries()) {
            if (is_current(entry)) visit(entry);
        }
    }
}

}  // namespace portico::storage
