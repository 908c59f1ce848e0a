#include "dataplane/tcp/sender.hpp"

#include <algorithm>

namespace portico::tcp {

void Sender::start(const Terms& terms) noexcept {
    mss_ = full_mss_ = terms.mss;
    sack_ = terms.sack;
    window_ = largest_window_ = terms.window;
    window_seq_ = terms.peer_seq;
    peak_until_ = widened_until_ = next_;
    congestion_.set_window(Cubic::initial_segments * mss_);
    if (terms.rtt) rtt_.add_sample(*terms.rtt);
}

void Sender::resume_at(Seq next, std::uint32_t window, Seq peer_seq) noexcept {
    Sender fresh(next);
    fresh.start({.mss = mss_, .sack = sack_, .window = window, .peer_seq = peer_seq});
    fresh.rtt_ = rtt_;
    fresh.full_mss_ = full_mss_;
    fresh.mtu_search_ = std::move(mtu_search_);
    fresh.largest_window_ = std::max(window, largest_window_);
    *this = std::move(fresh);
}

void Sender::discard() noexcept {
    unacked_.clear();
    unsent_.clear();
    scoreboard_ = Scoreboard();
}

// The bytes thought to be in the network (RFC 6675).
std::uint32_t Sender::pipe() const noexcept {
    const std::uint32_t out = in_flight().size() - scoreboard_.sacked_bytes() - scoreboard_.lost_bytes();
    return out - std::min(out, std::uint32_t{duplicate_acks_} * mss_);
}

void Sender::restart_if_idle(Instant now) noexcept {
    if (!in_flight().empty() || last_sent_at_ >= now - rtt_.timeout()) return;
    congestion_.restart_after_idle((now - last_sent_at_) / rtt_.timeout(), mss_);
    last_sent_at_ = now;
}

// What is left of the window is of no use, so it counts as filled and may grow.
void Sender::note_window_filled(std::uint32_t window) noexcept {
    peak_flight_ = std::max(peak_flight_, window);
    peak_until_ = next_;
}

std::optional<Burst> Sender::next_burst(std::uint32_t segment_size, std::uint32_t limit,
                                        Instant now) noexcept {
    if (probe_ == Probe::due) {
        if (const auto fresh = new_data(segment_size, segment_size)) return fresh;
        const auto tail = static_cast<std::uint32_t>(std::min<std::size_t>(unacked_.size(), segment_size));
        return retransmission({data_end() - tail, next_}, segment_size);
    }
    restart_if_idle(now);
    const std::uint32_t used = pipe();
    if (used >= congestion_.window()) return std::nullopt;
    const std::uint32_t allowed = congestion_.window() - used;
    if (allowed < limit) {
        // The window makes no short segment, and is not exceeded: with few segments in it, one more would
        // take much from other connections.
        const std::size_t waiting =
            scoreboard_.lost_bytes() > 0 ? scoreboard_.first_lost().size() : unsent_.size();
        limit = (waiting <= allowed ? allowed + segment_size - 1 : allowed) / segment_size * segment_size;
        if (limit == 0 && used > 0) {
            note_window_filled(congestion_.window());
            return std::nullopt;
        }
        limit = std::max(limit, segment_size);
    }

    if (scoreboard_.lost_bytes() > 0) {
        const Range lost = scoreboard_.first_lost();
        // A window that has shrunk is probed with the first segment only.
        if (lost.begin >= window_end() && lost.begin != unacked_from_) return std::nullopt;
        return retransmission(lost, std::min(limit, std::max(window_end() - lost.begin, segment_size)));
    }
    const auto fresh = new_data(segment_size, limit);
    if (!fresh && timer_ == Timer::none) set_timer(Timer::window_probe, now + rtt_.timeout());
    return fresh;
}

std::optional<Burst> Sender::new_data(std::uint32_t segment_size, std::uint32_t limit) const noexcept {
    if (fin_sent_) return std::nullopt;
    const std::uint32_t usable = std::min(window_end() > next_ ? window_end() - next_ : 0, limit);
    if (unsent_.size() <= usable) {
        if (unsent_.empty() && !ended_) return std::nullopt;
        return Burst{next_, static_cast<std::uint32_t>(unsent_.size()), ended_};
    }
    if (usable >= segment_size) return Burst{next_, usable / segment_size * segment_size};
    // Against silly windows (RFC 9293, 3.8.6.2.1): wait for more room while an ACK is sure to come.
    if (usable > 0 && (in_flight().empty() || usable >= largest_window_ / 2)) return Burst{next_, usable};
    return std::nullopt;
}

Burst Sender::retransmission(Range range, std::uint32_t limit) const noexcept {
    const std::uint32_t length = std::min(range.end, data_end()) - range.begin;
    if (length > limit) return {range.begin, limit};
    return {range.begin, length, range.end > data_end()};
}

Payload Sender::payload_of(const Burst& burst) const noexcept {
    if (burst.seq == next_) return {unsent_, 0, burst.length};
    return {unacked_, burst.seq - unacked_from_, burst.length};
}

void Sender::on_sent(const Burst& burst, Instant now, Counters& counters) {
    const bool is_new = burst.seq == next_;
    const bool is_probe = probe_ == Probe::due;
    if (is_probe) {
        probe_ = is_new ? Probe::sent_new : Probe::sent_again;
        probe_end_ = burst.range().end;
        ++counters.loss_probes;
    }
    if (is_new) {
        on_sent_new(burst, now);
    } else {
        on_sent_again(burst, now, counters);
    }
    if (phase_ == Phase::fast_recovery) episode_.sent += burst.range().size();
    last_sent_at_ = now;
    if (timer_ != Timer::retransmission || burst.seq == unacked_from_) restart_timer(now);
}

void Sender::on_sent_new(const Burst& burst, Instant now) {
    if (timer_ == Timer::window_probe) backoff_ = 0;
    unacked_.append(unsent_.take(burst.length));
    scoreboard_.on_sent(burst.range(), now);
    next_ = burst.range().end;
    fin_sent_ = burst.fin;
    if (unacked_from_ >= peak_until_ || in_flight().size() >= peak_flight_) {
        peak_flight_ = in_flight().size();
        peak_until_ = next_;
    }
}

void Sender::on_sent_again(const Burst& burst, Instant now, Counters& counters) {
    scoreboard_.on_retransmitted(burst.range(), now);
    counters.retransmitted_bytes += burst.length;
    if (const std::optional<Range> probe = mtu_search_ ? mtu_search_->probe() : std::nullopt;
        probe && burst.seq < probe->end && probe->begin < burst.range().end)
        mtu_search_->on_loss(mss_, full_mss_, now);
    if (phase_ == Phase::open) return;
    episode_.needed_bytes += burst.range().size();
    if (!std::exchange(episode_.retransmitted, true)) {
        episode_.first_retransmission = Timestamp(timestamp_ticks(now));
    }
}

void Sender::on_ack(const Segment& segment, std::uint32_t window, std::optional<Timestamp> echoed_ticks,
                    Instant now, Counters& counters) {
    const Header& header = segment.header;
    if (header.ack < unacked_from_) return;
    const std::uint32_t acked = header.ack - unacked_from_;
    const bool is_duplicate =
        acked == 0 && segment.end() == header.seq && window == window_ && window != 0 && !in_flight().empty();
    update_window(header, window);
    // A peer that keeps its window shut is alive.
    if (window == 0) unanswered_ = 0;

    Delivery delivery{now, rtt_.minimum()};
    if (acked > 0) {
        scoreboard_.on_ack(header.ack, delivery);
        unacked_.drop(acked);
        unacked_from_ = header.ack;
        backoff_ = unanswered_ = 0;
        if (mtu_search_) settle_mtu_probe(now);
    }
    const bool uneventful = phase_ == Phase::open && probe_ == Probe::none && header.sack_count == 0 &&
                            !is_duplicate && pipe() == in_flight().size();
    if (uneventful) {
        if (acked == 0) return;
        if (delivery.rtt && !delivery.includes_retransmission) rtt_.add_sample(*delivery.rtt);
    } else {
        if (acked > 0 && delivery.includes_retransmission) check_echo(echoed_ticks, counters);
        if (!sack_) {
            count_duplicate_acks(is_duplicate, acked, delivery);
        } else if (const auto duplicate = read_sacks(header, delivery)) {
            on_duplicate_report(*duplicate, counters);
        }
        // Without SACK, bytes acknowledged along with a retransmission may have arrived long ago.
        if (delivery.rtt && (sack_ || !delivery.includes_retransmission)) rtt_.add_sample(*delivery.rtt);
        settle_probe(is_duplicate && header.sack_count == 0);
        const bool was_recovering = phase_ == Phase::fast_recovery;
        recover(delivery.bytes, now, counters);
        if (was_recovering || phase_ == Phase::fast_recovery) delivery.bytes = 0;
    }
    if (acked == 0) return;
    if (delivery.bytes > 0) grow_window(std::min(acked, delivery.bytes), delivery);
    restart_timer(now);
}

// RFC 9293, 3.10.7.4. An ACK that differs only by a smaller window was probably overtaken.
void Sender::update_window(const Header& header, std::uint32_t window) noexcept {
    const bool is_news = header.ack != unacked_from_ || header.seq > window_seq_ ||
                         (header.seq == window_seq_ && (window > window_ || window == 0));
    if (!is_news) return;
    window_ = window;
    window_seq_ = header.seq;
    largest_window_ = std::max(largest_window_, window);
}

// A window that was not filled has not been shown to be safe (RFC 7661).
void Sender::grow_window(std::uint32_t acked, const Delivery& delivery) noexcept {
    const std::uint32_t justified = congestion_.in_slow_start() ? 2 * peak_flight_ : peak_flight_ + mss_;
    if (congestion_.window() >= justified) return congestion_.pause();
    if (!congestion_.has_threshold()) {
        if (delivery.rtt) hystart_.add_sample(*delivery.rtt, in_flight());
        if (hystart_.finished()) congestion_.end_slow_start();
        acked /= hystart_.divisor();
    }
    congestion_.grow(acked, mss_, delivery.now, rtt_.smoothed());
}

void Sender::restart_timer(Instant now) noexcept {
    // Shorter waits would mistake a busy peer for a loss.
    constexpr Duration least_probe_delay = 10ms;
    if (in_flight().empty()) {
        reorder_at_ = never;
        return set_timer(Timer::none, never);
    }
    const Duration timeout = rtt_.timeout(backoff_);
    const bool may_probe = sack_ && phase_ == Phase::open && probe_ == Probe::none &&
                           scoreboard_.sacked_bytes() == 0 && rtt_.measured();
    if (!may_probe) return set_timer(Timer::retransmission, now + timeout);
    // RFC 8985, 7.2: the ACK of a lone segment may be delayed.
    const Duration slack = unacked_.size() <= mss_ ? RttEstimator::least_margin : 2ms;
    set_timer(Timer::loss_probe, now + std::clamp(2 * rtt_.smoothed() + slack, least_probe_delay, timeout));
}

Sender::Alarm Sender::on_deadline(Instant now, Counters& counters) {
    if (now >= reorder_at_) recover(0, now, counters);
    if (now < timer_at_) return Alarm::none;
    if (timer_ == Timer::loss_probe) {
        if (phase_ == Phase::open) probe_ = Probe::due;
        set_timer(Timer::retransmission, now + rtt_.timeout());
        return Alarm::none;
    }
    if (++unanswered_ > max_unanswered_timeouts) return Alarm::give_up;
    if (backoff_ < UINT8_MAX) ++backoff_;
    timer_at_ = now + rtt_.timeout(backoff_);
    if (timer_ == Timer::window_probe) return Alarm::probe_window;
    on_retransmission_timeout(now, counters);
    return Alarm::none;
}

}  // namespace portico::tcp
