#include "scanner.hpp"

#include <algorithm>
#include <thread>

namespace portico::storage {
namespace {

constexpr std::size_t max_packs_at_once = 8;
constexpr std::size_t max_slots_at_once = 64;
// Clients' reads wait behind these.
constexpr std::size_t max_slots_at_once_on_a_busy_slow_device = 4;
constexpr Duration outage_retry_delay = 1s;
// Tries in a row, at start-up. Each may take a dying disk many seconds.
constexpr unsigned max_unreadable_segments = 60;
constexpr unsigned max_outage_retries = 5;
constexpr std::size_t slot_bytes_at_once = 4 * config::mib;

}  // namespace

Scanner::Scanner(Log& log, Position from, Position end)
    : log_(log), layout_(log.geometry()), position_(from), end_(std::min(end, log.committed())) {}

io::Task<std::optional<Segment>> Scanner::next() {
    for (;;) {
        position_ = std::max(position_, log_.tail());
        if (position_ >= end_ || log_.abandoned()) co_return std::nullopt;
        const std::uint64_t errors = log_.counters().io_errors;
        Segment segment = co_await read_next();
        if (position_ < log_.tail()) continue;
        if (segment.health != Segment::Health::incomplete || log_.counters().io_errors == errors) {
            unreadable_ = 0;
        } else {
            // What cannot be read costs all older objects, so an outage must not pass for damage.
            const bool device_works = co_await log_.is_readable();
            unreadable_ += device_works ? 1 : max_unreadable_segments / max_outage_retries;
            has_given_up_ = !log_.running() && unreadable_ > max_unreadable_segments;
            if (has_given_up_) co_return std::nullopt;
            if (!device_works && log_.running()) co_await io::sleep(outage_retry_delay);
            if (!device_works && !log_.running()) std::this_thread::sleep_for(outage_retry_delay);
            if (std::exchange(is_second_try_, device_works) != device_works || !device_works) continue;
        }
        is_second_try_ = false;
        position_ = segment.end;
        co_return segment;
    }
}

io::Task<Segment> Scanner::read_next() {
    const Position start = log_.geometry().segment_start(position_);
    if (start >= searched_until_) co_await find_pack(start);
    Segment segment{Summary(log_.geometry(), log_.salt(), position_)};
    if (is_packed(start)) {
        segment.summary.parse(pack_->summary_of(start), until(start));
        segment.from_pack = true;
    } else {
        if (!summaries_ahead_.contains(start)) co_await read_slots_from(start);
        segment.summary.parse(summaries_ahead_.at(start).bytes(), until(start));
    }
    segment.end = segment.summary.end();
    if (segment.end >= until(start)) co_return segment;
    co_return co_await read_segment(log_, position_);
}

io::Task<> Scanner::find_pack(Position segment) {
    const Position group_end = layout_.group_end(segment);
    pack_.reset();
    missing_pack_.reset();
    if (!layout_.has_packs() || group_end > log_.committed()) {
        searched_until_ = group_end;
        co_return;
    }
    while (searched_until_ <= segment) {
        const Position start = std::max(searched_until_, layout_.group_start(segment));
        pack_ = co_await read_pack(start);
        if (!pack_) missing_pack_ = start;
        searched_until_ = pack_ ? pack_->end() : group_end;
    }
}

io::Task<std::optional<Pack>> Scanner::read_pack(Position start) {
    if (!packs_ahead_.contains(start)) {
        std::vector<Log::SlotPart> parts{{start, layout_.offset_in_slot(), layout_.max_size()}};
        // Only the first pack of a group has a known place.
        if (!log_.running() && start == layout_.group_start(start)) {
            packs_ahead_.clear();
            for (Position group = layout_.group_end(start);
                 parts.size() < max_packs_at_once && layout_.group_end(group) <= end_;
                 group = layout_.group_end(group)) {
                parts.push_back({group, layout_.offset_in_slot(), layout_.max_size()});
            }
        }
        const auto slices = co_await log_.read_slots(parts);
        for (std::size_t i = 0; i < parts.size(); ++i) packs_ahead_[parts[i].segment] = slices[i];
    }
    const std::optional<io::Slice> bytes = std::move(packs_ahead_.extract(start).mapped());
    if (!bytes) co_return std::nullopt;
    co_return Pack::parse(log_.geometry(), log_.salt(), start, *bytes);
}

io::Task<> Scanner::read_slots_from(Position segment) {
    const bool is_gentle = log_.running() && log_.reads().device_is_slow();
    const std::size_t count =
        std::clamp<std::size_t>(slot_bytes_at_once / std::max<std::size_t>(log_.last_summary_size(), 1), 1,
                                is_gentle ? max_slots_at_once_on_a_busy_slow_device : max_slots_at_once);
    std::vector<Summary> summaries;
    for (; summaries.size() < count && segment < std::min(searched_until_, end_);
         segment += log_.geometry().segment_size) {
        if (!is_packed(segment)) summaries.emplace_back(log_.geometry(), log_.salt(), segment);
    }
    co_await read_summaries(log_, summaries, end_);
    summaries_ahead_.clear();
    for (Summary& summary : summaries) {
        const Position start = summary.segment_start();
        summaries_ahead_.emplace(start, std::move(summary));
    }
}

}  // namespace portico::storage
