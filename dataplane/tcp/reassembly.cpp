#include "dataplane/tcp/reassembly.hpp"

#include <algorithm>

namespace portico::tcp {

Reassembly::Outcome Reassembly::insert(Seq seq, Borrowed payload, std::size_t max_cost) {
    const Seq end = seq + static_cast<std::uint32_t>(payload.bytes.size());
    auto run = std::partition_point(runs_.begin(), runs_.end(),
                                    [seq](const Run& candidate) { return candidate.range.end < seq; });
    if (run != runs_.end() && run->range.covers({seq, end})) {
        run->touched = ++insertions_;
        return {.duplicate = {seq, end}};
    }
    const std::size_t cost = std::max(payload.bytes.size(), least_piece_cost);
    const bool stands_alone = run == runs_.end() || end < run->range.begin;
    if (cost_ + cost > max_cost || core_cost_ + cost > max_cost_per_core ||
        (stands_alone && runs_.size() >= max_runs)) {
        return {.stored = false};
    }
    cost_ += cost;
    core_cost_ += cost;

    Outcome outcome;
    const auto note_overlap = [&](Range old) {
        const Range both{std::max(old.begin, seq), std::min(old.end, end)};
        if (outcome.duplicate.empty() && both.begin < both.end) outcome.duplicate = both;
    };
    if (run == runs_.end() || seq < run->range.begin) run = runs_.insert(run, Run{{seq, seq}});
    note_overlap(run->range);
    run->cost += cost;
    run->touched = ++insertions_;
    // Fills each gap that the payload spans, and swallows the run after it.
    while (run->range.end < end) {
        const auto following = run + 1;
        const bool reaches = following != runs_.end() && following->range.begin <= end;
        const Seq until = reaches ? following->range.begin : end;
        payload.part(run->range.end - seq, until - run->range.end).append_to(run->bytes);
        run->range.end = until;
        if (!reaches) break;
        note_overlap(following->range);
        run->bytes.append(std::move(following->bytes));
        run->range.end = following->range.end;
        run->cost += following->cost;
        runs_.erase(following);
    }
    return outcome;
}

Seq Reassembly::deliver(Seq next, io::Chain& input) {
    auto run = runs_.begin();
    for (; run != runs_.end() && run->range.begin <= next; ++run) {
        run->bytes.drop(next - run->range.begin);
        input.append(std::move(run->bytes));
        next = std::max(next, run->range.end);
        cost_ -= run->cost;
        core_cost_ -= run->cost;
    }
    runs_.erase(runs_.begin(), run);
    return next;
}

void Reassembly::describe(Header& header, std::size_t max_blocks) const noexcept {
    for (std::uint64_t before = UINT64_MAX; header.sack_count < max_blocks;) {
        const Run* latest = nullptr;
        for (const Run& run : runs_) {
            if (run.touched < before && (latest == nullptr || run.touched > latest->touched)) latest = &run;
        }
        if (latest == nullptr) return;
        header.sack_blocks[header.sack_count++] = latest->range;
        before = latest->touched;
    }
}

}  // namespace portico::tcp
