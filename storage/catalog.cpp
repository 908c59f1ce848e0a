#include "catalog.hpp"

#include "segment.hpp"

namespace portico::storage {

Catalog::Catalog(Log& log) : log_(log) {
    run_blocking(replay());
}

io::Task<> Catalog::replay() {
    for (Position position = log_.tail(); position < log_.head();) {
        Segment segment = co_await read_segment(log_, position);
        position = segment.end;
        if (segment.health == Segment::Health::incomplete) {
            ++damage_.incomplete;
            if (index_.objects() > 0) forget_before(position);
            log_.discard_until(position);
            continue;
        }
        if (segment.health == Segment::Health::rebuilt) {
            ++damage_.rebuilt;
            co_await log_.rewrite_slot(segment.summary);
        }
        index_.for_each_of(segment.summary.entries(), [this](const SummaryEntry& entry, Fingerprint key) {
            apply(key, entry.kind, entry.position, entry.size);
        });
        log_.continue_summary(std::move(segment.summary));
    }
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

io::Task<> Catalog::for_each_value(std::function<void(const SummaryEntry&)> visit) {
    for (Position position = log_.tail(); position < log_.committed();) {
        const Segment segment = co_await read_segment(log_, position);
        position = segment.end;
        index_.for_each_of(segment.summary.entries(), [&](const SummaryEntry& entry, Fingerprint /*key*/) {
            if (is_current(entry)) visit(entry);
        });
    }
}

}  // namespace portico::storage
