#include "segment.hpp"

#include <algorithm>

namespace portico::storage {
namespace {

// Most slots are mostly empty.
constexpr std::size_t first_slot_read = 16 * config::kib;
constexpr std::size_t slot_read_growth = 8;

io::Task<> read_summary(Log& log, Summary& summary, Position until) {
    const std::size_t slot_size = log.geometry().slot_size;
    for (std::size_t size = 0; size < slot_size && summary.end() < until;) {
        size = std::min(
            slot_size, std::max({first_slot_read, log.last_summary_size() / 4 * 5, size * slot_read_growth}));
        const auto slot = co_await log.read_slot(summary.segment_start(), size);
        if (!slot) break;
        summary.parse(slot->bytes, until);
    }
    log.note_summary_size(summary.bytes().size());
}

// Adds the records from the summary's end on. Returns whether they left no gap.
io::Task<bool> scan_records(Log& log, Summary& summary, Position until) {
    const Position start = summary.end();
    const auto slice = co_await log.read(start, until - start + sizeof(RecordHeader) + max_key_size);
    if (!slice) co_return false;
    bool gapless = true;
    for (Position position = start; position < until;) {
        const std::string_view bytes = slice->bytes.substr(position - start);
        if (const auto header = parse_header(bytes, log.seed(position))) {
            summary.add({header->kind, position, header->record_size(),
                         bytes.substr(sizeof *header, header->key_size)});
            position = summary.end();
        } else {
            gapless = false;
            position += record_alignment;
        }
    }
    summary.close_section();
    co_return gapless;
}

}  // namespace

io::Task<Segment> read_segment(Log& log, Position start) {
    const Position segment_end = log.geometry().segment_end(start);
    const Position until = std::min(segment_end, log.committed());
    Segment segment{Summary(log.geometry(), log.salt(), start)};
    co_await read_summary(log, segment.summary, until);
    if (segment.summary.end() < until) {
        const bool gapless = co_await scan_records(log, segment.summary, until);
        segment.health = gapless ? Segment::Health::rebuilt : Segment::Health::incomplete;
    }
    segment.end = segment.summary.end();
    if (segment.health == Segment::Health::incomplete) segment.end = std::max(segment.end, segment_end);
    co_return segment;
}

}  // namespace portico::storage
