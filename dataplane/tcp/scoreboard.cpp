#include "dataplane/tcp/scoreboard.hpp"

#include <algorithm>
#include <span>

namespace portico::tcp {

Range Scoreboard::first_lost() const noexcept {
    const auto is_lost = [](const Run& run) { return run.fate == Fate::lost; };
    const auto begin = std::find_if(runs_.begin() + first_, runs_.end(), is_lost);
    return {begin->range.begin, std::prev(std::find_if_not(begin, runs_.end(), is_lost))->range.end};
}

void Scoreboard::on_sent(Range range, Instant now) {
    if (runs_.empty()) {
        highest_delivered_ = range.begin;
    } else if (Run& last = runs_.back(); last.fate == Fate::in_flight && !last.retransmitted &&
                                         (last.sent_at == now || runs_.size() - first_ >= max_runs)) {
        last.range.end = range.end;
        last.sent_at = now;
        return;
    }
    runs_.push_back({range, now});
}

void Scoreboard::on_retransmitted(Range range, Instant now) {
    const std::size_t begin = split_at(range.begin);
    const std::size_t end = split_at(range.end);
    for (Run& run : std::span(runs_).subspan(begin, end - begin)) {
        if (run.fate == Fate::sacked) continue;
        set_fate(run, Fate::in_flight);
        run.retransmitted = true;
        run.sent_at = now;
    }
}

void Scoreboard::on_ack(Seq ack, Delivery& delivery) {
    while (first_ < runs_.size() && runs_[first_].range.begin < ack) {
        Run acked = runs_[first_];
        if (ack < acked.range.end) {
            acked.range.end = runs_[first_].range.begin = ack;
        } else {
            ++first_;
        }
        if (acked.fate != Fate::sacked) note_delivery(acked, delivery);
        set_fate(acked, Fate::in_flight);
    }
    discard_acked_runs();
}

void Scoreboard::discard_acked_runs() {
    if (first_ * std::size_t{2} < runs_.size()) return;
    runs_.erase(runs_.begin(), runs_.begin() + first_);
    first_ = 0;
    // An idle connection holds no memory.
    if (runs_.empty()) runs_ = PoolVector<Run>();
}

void Scoreboard::on_sack(Range block, Delivery& delivery) {
    if (runs_.size() - first_ >= max_runs) return;
    const std::size_t begin = split_at(block.begin);
    const std::size_t end = split_at(block.end);
    for (Run& run : std::span(runs_).subspan(begin, end - begin)) {
        if (run.fate == Fate::sacked) continue;
        note_delivery(run, delivery);
        set_fate(run, Fate::sacked);
    }
    merge_sacked(begin > first_ ? begin - 1 : begin, std::min(end + 1, runs_.size()));
}

void Scoreboard::merge_sacked(std::size_t from, std::size_t to) {
    std::size_t kept = from;
    for (std::size_t i = from + 1; i < to; ++i) {
        if (runs_[kept].fate == Fate::sacked && runs_[i].fate == Fate::sacked) {
            runs_[kept].range.end = runs_[i].range.end;
        } else {
            runs_[++kept] = runs_[i];
        }
    }
    runs_.erase(runs_.begin() + static_cast<std::ptrdiff_t>(kept + 1),
                runs_.begin() + static_cast<std::ptrdiff_t>(to));
}

// RFC 8985, 6.2, steps 2 and 3.
void Scoreboard::note_delivery(const Run& run, Delivery& delivery) noexcept {
    const Duration rtt = delivery.now - run.sent_at;
    delivery.bytes += run.range.size();
    if (run.range.end > highest_delivered_) {
        highest_delivered_ = run.range.end;
    } else if (!run.retransmitted) {
        reordering_seen_ = true;
    }
    if (run.retransmitted) {
        delivery.includes_retransmission = true;
        // So soon, it is the earlier copy that has arrived.
        if (rtt < delivery.min_rtt) return;
    } else {
        delivery.rtt = std::min(rtt, delivery.rtt.value_or(rtt));
    }
    if (run.sent_at > latest_sent_at_ || (run.sent_at == latest_sent_at_ && run.range.end > latest_end_)) {
        latest_sent_at_ = run.sent_at;
        latest_end_ = run.range.end;
        latest_rtt_ = rtt;
    }
}

// RFC 8985, 6.2, step 5.
Instant Scoreboard::detect_losses(Instant now, Duration reorder_window) noexcept {
    Instant next_look = never;
    for (Run& run : std::span(runs_).subspan(first_)) {
        if (run.fate != Fate::in_flight) continue;
        const bool overtaken =
            run.sent_at < latest_sent_at_ || (run.sent_at == latest_sent_at_ && run.range.end < latest_end_);
        if (!overtaken) {
            // All that follows a first transmission was sent later still.
            if (!run.retransmitted) break;
            continue;
        }
        const Instant overdue_at = run.sent_at + latest_rtt_ + reorder_window;
        if (overdue_at <= now) {
            set_fate(run, Fate::lost);
        } else {
            next_look = std::min(next_look, overdue_at);
        }
    }
    return next_look;
}

void Scoreboard::mark_lost(Range range) {
    const std::size_t begin = split_at(range.begin);
    const std::size_t end = split_at(range.end);
    for (Run& run : std::span(runs_).subspan(begin, end - begin)) {
        if (run.fate == Fate::in_flight) set_fate(run, Fate::lost);
    }
}

void Scoreboard::forget_losses() noexcept {
    for (Run& run : std::span(runs_).subspan(first_)) {
        if (run.fate == Fate::lost) set_fate(run, Fate::in_flight);
    }
}

void Scoreboard::forget_sacks_if_reneged() noexcept {
    if (runs_.empty() || runs_[first_].fate != Fate::sacked) return;
    for (Run& run : std::span(runs_).subspan(first_)) {
        if (run.fate == Fate::sacked) set_fate(run, Fate::in_flight);
    }
}

// Returns the index of the run that now begins at `seq`, or the size if `seq` is the end of all.
std::size_t Scoreboard::split_at(Seq seq) {
    auto run = std::partition_point(runs_.begin() + first_, runs_.end(),
                                    [seq](const Run& candidate) { return candidate.range.end <= seq; });
    if (run != runs_.end() && run->range.begin < seq) {
        Run rest = *run;
        run->range.end = rest.range.begin = seq;
        run = runs_.insert(run + 1, rest);
    }
    return static_cast<std::size_t>(run - runs_.begin());
}

void Scoreboard::set_fate(Run& run, Fate fate) noexcept {
    if (run.fate == Fate::sacked) sacked_bytes_ -= run.range.size();
    if (run.fate == Fate::lost) lost_bytes_ -= run.range.size();
    run.fate = fate;
    if (fate == Fate::sacked) sacked_bytes_ += run.range.size();
    if (fate == Fate::lost) lost_bytes_ += run.range.size();
}

}  // namespace portico::tcp
