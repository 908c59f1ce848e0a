// The sender's response to loss: RACK-TLP (RFC 8985), NewReno for peers without SACK (RFC 6582),
// proportional rate reduction (RFC 6937), and undoing what was needless (RFC 3522, RFC 3708).
#include <algorithm>

#include "dataplane/tcp/sender.hpp"

namespace portico::tcp {
namespace {

constexpr std::uint32_t duplicate_threshold = 3;

}  // namespace

// Returns the block that reports a duplicate (RFC 2883), if there is one.
std::optional<Range> Sender::read_sacks(const Header& header, Delivery& delivery) {
    std::span<const Range> blocks = header.sacks();
    std::optional<Range> duplicate;
    if (!blocks.empty() &&
        (blocks[0].end <= header.ack || (blocks.size() > 1 && blocks[1].covers(blocks[0])))) {
        if (Range{unacked_from_ - largest_window_, next_}.covers(blocks[0])) duplicate = blocks[0];
        blocks = blocks.subspan(1);
    }
    // In ascending order, or a lower block would look like reordering.
    std::array<Range, 4> valid;
    std::size_t count = 0;
    for (const Range& block : blocks) {
        if (block.empty() || !in_flight().covers(block)) continue;
        std::size_t at = count++;
        for (; at > 0 && block.begin < valid[at - 1].begin; --at) valid[at] = valid[at - 1];
        valid[at] = block;
    }
    for (const Range& block : std::span(valid).first(count)) scoreboard_.on_sack(block, delivery);
    return duplicate;
}

void Sender::on_duplicate_report(Range duplicate, Counters& counters) {
    if (probe_ == Probe::sent_again && probe_end_ - duplicate.end <= 1) {
        probe_ = Probe::none;
        return;
    }
    // RFC 8985, 6.2, step 4: wait longer for late segments, by one step per round trip.
    if (!in_flight().touches(widened_until_) || widened_until_ == unacked_from_) {
        if (reorder_quarters_ < UINT8_MAX) ++reorder_quarters_;
        recoveries_since_widening_ = 0;
        widened_until_ = next_;
    }
    if (!episode_.can_undo || !episode_.retransmitted || !episode_.flight.contains(duplicate.begin)) return;
    episode_.needed_bytes -= std::min(episode_.needed_bytes, duplicate.size());
    if (episode_.needed_bytes == 0) undo_episode(counters);
}

void Sender::count_duplicate_acks(bool is_duplicate, std::uint32_t acked, Delivery& delivery) {
    const Range first{unacked_from_, unacked_from_ + std::min<std::uint32_t>(in_flight().size(), mss_)};
    if (is_duplicate) {
        if (std::uint32_t{duplicate_acks_} * mss_ >= in_flight().size() || duplicate_acks_ == UINT16_MAX)
            return;
        delivery.bytes = mss_;
        if (++duplicate_acks_ == duplicate_threshold && phase_ == Phase::open) scoreboard_.mark_lost(first);
    } else if (acked > 0 && phase_ == Phase::fast_recovery && unacked_from_ < episode_.flight.end) {
        // A partial ACK: all but one of its segments were counted already, and the next one is lost too.
        const std::uint32_t counted = std::min<std::uint32_t>(duplicate_acks_, (acked - 1) / mss_);
        duplicate_acks_ -= static_cast<std::uint16_t>(counted);
        delivery.bytes -= counted * mss_;
        scoreboard_.mark_lost(first);
    } else if (acked > 0) {
        duplicate_acks_ = 0;
    }
}

// If the first ACK for a retransmission echoes an earlier time, the original had arrived.
void Sender::check_echo(std::optional<Timestamp> echoed_ticks, Counters& counters) {
    if (phase_ == Phase::open || !episode_.retransmitted || std::exchange(episode_.echo_checked, true))
        return;
    if (episode_.can_undo && echoed_ticks && *echoed_ticks < episode_.first_retransmission) {
        undo_episode(counters);
    }
}

// RFC 8985, 7.4.2.
void Sender::settle_probe(bool is_duplicate) noexcept {
    if (probe_ == Probe::none) return;
    if (probe_ == Probe::due) {
        probe_ = Probe::none;
    } else if (unacked_from_ >= probe_end_ && (probe_ == Probe::sent_new || is_duplicate)) {
        probe_ = Probe::none;
    } else if (unacked_from_ > probe_end_) {
        // No duplicate was reported, so the probe repaired a loss.
        probe_ = Probe::none;
        episode_.can_undo = false;
        congestion_.on_congestion(mss_);
        congestion_.set_window(congestion_.threshold());
    }
}

void Sender::recover(std::uint32_t delivered, Instant now, Counters& counters) {
    if (phase_ != Phase::open && unacked_from_ >= episode_.flight.end) end_episode();
    const std::uint32_t lost_before = scoreboard_.lost_bytes();
    if (sack_) reorder_at_ = scoreboard_.detect_losses(now, reorder_window());
    // Bytes that were only too big for the path are no sign of congestion.
    const bool congested = sack_ ? scoreboard_.lost_bytes() > lost_before && !has_lost_only_mtu_probe()
                                 : duplicate_acks_ >= duplicate_threshold;
    if (phase_ == Phase::open && congested) {
        begin_episode(Phase::fast_recovery);
        restart_timer(now);
        ++counters.recoveries;
    }
    if (phase_ == Phase::fast_recovery) pace_recovery(delivered);
}

// RFC 8985, 6.2, step 4.
Duration Sender::reorder_window() const noexcept {
    const bool in_order_so_far = !scoreboard_.reordering_seen() && reorder_quarters_ == 1;
    if (in_order_so_far &&
        (phase_ != Phase::open || scoreboard_.sacked_bytes() >= duplicate_threshold * mss_)) {
        return Duration::zero();
    }
    return std::min(rtt_.minimum() * reorder_quarters_ / 4, rtt_.smoothed());
}

void Sender::begin_episode(Phase phase) noexcept {
    congestion_.on_congestion(mss_);
    episode_ = {.flight = in_flight(), .can_undo = true};
    phase_ = phase;
    probe_ = Probe::none;
}

void Sender::end_episode() noexcept {
    constexpr std::uint8_t recoveries_until_narrowing = 16;
    if (phase_ == Phase::fast_recovery) congestion_.set_window(congestion_.threshold());
    phase_ = Phase::open;
    duplicate_acks_ = 0;
    if (++recoveries_since_widening_ >= recoveries_until_narrowing) {
        recoveries_since_widening_ = 0;
        reorder_quarters_ = 1;
    }
}

void Sender::pace_recovery(std::uint32_t delivered) noexcept {
    episode_.delivered += delivered;
    const std::int64_t used = pipe();
    const std::int64_t target = congestion_.threshold();
    const std::int64_t sent = episode_.sent;
    std::int64_t allowed = 0;
    if (used > target) {
        allowed = episode_.delivered * target / episode_.flight.size() - sent;
    } else {
        allowed =
            std::min(target - used, std::max<std::int64_t>(episode_.delivered - sent, delivered) + mss_);
    }
    // The first retransmission does not wait.
    allowed = std::max<std::int64_t>(allowed, sent == 0 || used == 0 ? mss_ : 0);
    congestion_.set_window(static_cast<std::uint32_t>(used + allowed));
}

void Sender::undo_episode(Counters& counters) noexcept {
    episode_.can_undo = false;
    congestion_.undo();
    scoreboard_.forget_losses();
    phase_ = Phase::open;
    duplicate_acks_ = 0;
    ++counters.recoveries_undone;
}

void Sender::on_retransmission_timeout(Instant now, Counters& counters) {
    ++counters.retransmission_timeouts;
    if (phase_ == Phase::open) {
        begin_episode(Phase::after_timeout);
    } else {
        // The threshold has been lowered for this flight already.
        phase_ = Phase::after_timeout;
        episode_.flight.end = next_;
    }
    duplicate_acks_ = 0;
    reorder_at_ = never;
    scoreboard_.forget_sacks_if_reneged();
    scoreboard_.mark_lost(in_flight());
    suspect_black_hole(now, counters);
    congestion_.set_window(mss_);
}

}  // namespace portico::tcp
