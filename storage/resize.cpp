#include "resize.hpp"

#include "ban_places.hpp"
#include "portico/base/error.hpp"
#include "portico/base/progress.hpp"
#include "reader.hpp"
#include "scanner.hpp"

namespace portico::storage {
namespace {

// Drops the oldest segments. Keys that fill their summaries early make a log hold less than its size.
io::Task<> make_room_for_copy(Log& target, const Record& record) {
    while (!target.fits(record.key.size(), record.size())) {
        if (target.committed() < target.geometry().segment_end(target.tail())) co_await target.sync();
        const Segment oldest = co_await read_segment(target, target.tail());
        target.release_until(oldest.end);
    }
    co_await target.wait_until_queued_below(1);
}

io::Task<std::uint64_t> measure_values(Log& log, const Catalog& catalog) {
    std::uint64_t bytes = 0;
    Progress progress("measuring the store " + log.name(), log.head() - log.tail());
    Scanner scanner(log);
    while (const std::optional<Segment> segment = co_await scanner.next()) {
        progress.advance_to(segment->end - log.tail());
        for (const SummaryEntry& entry : segment->summary.entries())
            bytes += catalog.is_current(entry) ? entry.size : 0;
    }
    co_return bytes;
}

io::Task<> copy_newest(Log& source, Catalog& catalog, Log& target) {
    OwnLog own_log(source, catalog);
    Reader reader(own_log, {});
    std::uint64_t left = co_await measure_values(source, catalog);
    const std::uint64_t to_copy = std::min(left, target.geometry().ring_size());
    Progress progress("resizing the store " + source.name(), to_copy);
    Scanner scanner(source);
    while (const std::optional<Segment> segment = co_await scanner.next()) {
        for (const SummaryEntry& entry : segment->summary.entries()) {
            if (source.counters().io_errors > 0 || target.counters().io_errors > 0) co_return;
            progress.advance_to(to_copy - std::min(left, to_copy));
            if (!catalog.is_current(entry)) continue;
            if (std::exchange(left, left - entry.size) > target.geometry().ring_size()) continue;
            const Catalog::Version version = *catalog.find(catalog.index().fingerprint(entry.key));
            const Reader::Result result = co_await reader.read(entry.key, version, Reader::Use::upkeep);
            // A ban is all in its key, and must not be lost to damage.
            if (result.status != Reader::Status::ok && !is_ban_key(entry.key)) continue;
            const Record ban{RecordKind::value, entry.key};
            const Record& record = is_ban_key(entry.key) ? ban : result.record;
            co_await make_room_for_copy(target, record);
            target.append(record);
        }
    }
    co_await target.sync();
}

}  // namespace

void copy_values(Log& source, Log& target) {
    Catalog catalog(source);
    catalog.replay();
    run_blocking(copy_newest(source, catalog, target));
    if (source.counters().io_errors > 0) {
        throw DeviceFailure("part of {} cannot be read", source.name());
    }
    if (target.counters().io_errors > 0) {
        throw Error("cannot resize the store {}: writing {} failed", source.name(), target.name());
    }
}

}  // namespace portico::storage
