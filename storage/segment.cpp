#include "segment.hpp"

#include <algorithm>

namespace portico::storage {
namespace {

// Most slots are mostly empty.
constexpr std::size_t first_slot_read = 16 * config::kib;
constexpr std::size_t slot_read_growth = 8;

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

io::Task<> read_summaries(Log& log, std::span<Summary> summaries, Position end) {
    const std::size_t slot_size = log.geometry().slot_size;
    std::vector<Summary*> unfinished;
    for (Summary& summary : summaries) unfinished.push_back(&summary);
    for (std::size_t size = 0; size < slot_size && !unfinished.empty();) {
        size = std::min(
            slot_size, std::max({first_slot_read, log.last_summary_size() / 4 * 5, size * slot_read_growth}));
        std::vector<Log::SlotPart> parts;
        for (const Summary* summary : unfinished) parts.push_back({summary->segment_start(), 0, size});
        const auto slots = co_await log.read_slots(parts);
        auto slot = slots.begin();
        for (Summary* summary : std::exchange(unfinished, {})) {
            const Position until = std::min(log.geometry().segment_end(summary->segment_start()), end);
            if (*slot) summary->parse((*slot)->bytes, until);
            if (*slot && summary->end() < until) unfinished.push_back(summary);
            ++slot;
        }
    }
    log.note_summary_size(summaries.back().bytes().size());
}

io::Task<Segment> read_segment(Log& log, Position start) {
    const Position segment_end = log.geometry().segment_end(start);
    const Position until = std::min(segment_end, log.committed());
    Segment segment{Summary(log.geometry(), log.salt(), start)};
    if (start < until) co_await read_summaries(log, std::span(&segment.summary, 1), until);
    if (segment.summary.end() < until) {
        const bool gapless = co_await scan_records(log, segment.summary, until);
        segment.health = gapless ? Segment::Health::rebuilt : Segment::Health::incomplete;
    }
    segment.end = segment.summary.end();
    if (segment.health == Segment::Health::incomplete) segment.end = std::max(segment.end, segment_end);
    co_return segment;
}

}  // namespace portico::storage
