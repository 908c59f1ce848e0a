// "SEGMENT ARRIVES" (RFC 9293, 3.10.7), with RFC 5961 and RFC 7323.
#include <algorithm>

#include "dataplane/tcp/connection.hpp"
#include "dataplane/tcp/stack.hpp"

namespace portico::tcp {

void Connection::receive(const Segment& segment) {
    const Header& header = segment.header;
    if (!is_expected(header)) {
        if (state_ == State::syn_sent) return receive_in_syn_sent(segment);
        if (!screen(segment)) return;
    }
    // RFC 7323, 4.3.
    if (header.timestamps && header.seq <= receiver_.last_ack()) {
        peer_timestamp_ = header.timestamps->value;
        peer_timestamp_at_ = now();
    }
    receive_ack(segment);
    if (segment.end() != header.seq) receive_data(segment);
    if (receiver_.ended() && sender_.fin_acked()) finish_in_good_order();
    schedule();
}

// Nearly every segment is in-order data or a plain ACK, and needs no further checks.
bool Connection::is_expected(const Header& header) const noexcept {
    return state_ == State::open && (header.flags & ~flag::psh) == flag::ack &&
           header.seq == receiver_.next() && sender_.in_flight().touches(header.ack) &&
           !has_old_timestamp(header);
}

// Takes the peer's side of the handshake.
void Connection::agree(const Header& header, Seq peer_first, const Offer& offer) {
    state_ = State::syn_received;
    agreed_ = offer;
    agreed_.mss = std::min(std::max(offer.mss, least_peer_mss), path_mss_);
    if (offer.timestamps) {
        agreed_.mss -= timestamps_size;
        peer_timestamp_ = header.timestamps->value;
        peer_timestamp_at_ = now();
    }
    receiver_.start(peer_first, offer.window_scale ? stack_.window_scale_ : 0, agreed_.mss);
}

// 3.10.7.3. Data on a SYN is left for the peer to send again.
void Connection::receive_in_syn_sent(const Segment& segment) {
    const Header& header = segment.header;
    if (header.has(flag::ack) && header.ack != sender_.in_flight().end) {
        ++stack_.counters_.drops.bad_ack;
        return stack_.send_reset_for(segment);
    }
    if (header.has(flag::rst)) {
        if (header.has(flag::ack)) receive_reset();
        return;
    }
    if (!header.has(flag::syn)) return;
    agree(header, header.seq + 1, stack_.offer_of(header));
    if (header.has(flag::ack)) {
        establish(header, header.window);
        ack_due_ = true;
    } else {
        syn_due_ = true;
    }
    schedule();
}

// 3.10.7.4, up to the ACK check. Returns whether the segment is to be processed.
bool Connection::screen(const Segment& segment) {
    const Header& header = segment.header;
    Counters::Drops& drops = stack_.counters_.drops;
    const Range window = receiver_.window();

    if (header.has(flag::rst)) {
        // Some peers do not count their own FIN.
        if (header.seq == window.begin || (receiver_.ended() && header.seq + 1 == window.begin)) {
            receive_reset();
        } else {
            ++drops.out_of_window;
            if (window.touches(header.seq)) send_challenge();
        }
        return false;
    }
    if (header.has(flag::syn)) {
        if (in_handshake() && !header.has(flag::ack) && header.seq + 1 == window.begin) {
            syn_due_ = true;
            schedule();
        } else {
            ++drops.bad_flags;
            send_challenge();
        }
        return false;
    }
    if (has_old_timestamp(header)) {
        ++drops.old_timestamp;
        if (segment.end() != header.seq) reject_old(segment);
        return false;
    }
    // A full window still admits ACKs, and a probe at its edge gets an answer.
    if (!window.touches(header.seq) && !Range{header.seq, segment.end()}.touches(window.begin)) {
        ++drops.out_of_window;
        reject_old(segment);
        return false;
    }
    if (!header.has(flag::ack)) {
        ++drops.bad_flags;
        return false;
    }
    if (in_handshake()) return complete_handshake(segment);
    if (!sender_.is_plausible_ack(header.ack) && !(handoff_ && handoff_->has_seen(header.ack))) {
        ++drops.bad_ack;
        send_challenge();
        return false;
    }
    return true;
}

// PAWS (RFC 7323, 5). After 24 days the peer's clock may have wrapped.
bool Connection::has_old_timestamp(const Header& header) const noexcept {
    return agreed_.timestamps && header.timestamps && header.timestamps->value < peer_timestamp_ &&
           now() - peer_timestamp_at_ < 24 * 24h;
}

// Data is always answered: the peer may be retransmitting because our ACK was lost.
void Connection::reject_old(const Segment& segment) {
    if (segment.size() == 0 || in_handshake()) return send_challenge();
    if (segment.data().end <= receiver_.next()) receiver_.note_duplicate(segment.data());
    send_ack();
}

void Connection::receive_reset() {
    ++stack_.counters_.resets_in;
    fail(in_handshake() ? io::StreamError::refused : io::StreamError::reset);
}

bool Connection::complete_handshake(const Segment& segment) {
    const Header& header = segment.header;
    if (header.ack != sender_.in_flight().end) {
        ++stack_.counters_.drops.bad_ack;
        stack_.send_reset_for(segment);
        return false;
    }
    io::Acceptor* acceptor = owner_ == Owner::listener ? stack_.acceptor_for(key()) : nullptr;
    if (owner_ == Owner::listener && acceptor == nullptr) {
        abort();
        return false;
    }
    establish(header, std::uint32_t{header.window} << agreed_.window_scale.value_or(0));
    if (acceptor != nullptr) {
        owner_ = Owner::user;
        --stack_.half_open_;
        ++stack_.counters_.accepted;
        acceptor->accept(io::StreamPtr(this));
    }
    return state_ == State::open;
}

// The timer of the only SYN tells when that was sent.
std::optional<Duration> Connection::handshake_round_trip() const noexcept {
    if (syns_sent_ != 1 || limit_at_ == never) return std::nullopt;
    return now() - (limit_at_ - RttEstimator().timeout());
}

void Connection::establish(const Header& header, std::uint32_t window) {
    sender_.start({.mss = agreed_.mss,
                   .sack = agreed_.sack,
                   .window = window,
                   .peer_seq = header.seq,
                   .rtt = handshake_round_trip()});
    state_ = State::open;
    syn_due_ = false;
    limit_at_ = never;
    connected_ = true;
    if (owner_ == Owner::nobody) extend_orphan_life();
    notify();
}

void Connection::receive_ack(const Segment& segment) {
    const std::uint32_t window = std::uint32_t{segment.header.window} << agreed_.window_scale.value_or(0);
    if (!handoff_) return apply_ack(segment, window);
    handoff_->taken_back ? receive_ack_after_handoff(segment, window)
                         : receive_ack_on_handoff(segment, window);
}

void Connection::apply_ack(const Segment& segment, std::uint32_t window) {
    const Header& header = segment.header;
    std::optional<Timestamp> echoed_ticks;
    if (agreed_.timestamps && header.timestamps) echoed_ticks = header.timestamps->echo - timestamp_offset_;
    const bool progress = header.ack > sender_.in_flight().begin;
    sender_.on_ack(segment, window, echoed_ticks, now(), stack_.counters_);
    if (!progress) return;
    if (owner_ == Owner::nobody) extend_orphan_life();
    // Waking the writer for every segment's worth would make its writes small.
    if (writer_waits_ && backlog() <= backlog_limit() / 4 * 3) {
        writer_waits_ = false;
        notify();
    }
}

void Connection::receive_data(const Segment& segment) {
    const Seq before = receiver_.next();
    const Receiver::Urgency urgency =
        receiver_.receive(segment, input_, stack_.receive_memory_, stack_.counters_);
    if (receiver_.next() != before) {
        input_ended_ = receiver_.ended();
        if (owner_ == Owner::nobody) input_.clear();
        notify();
    }
    if (urgency == Receiver::Urgency::delayed) {
        ack_at_ = std::min(ack_at_, now() + ack_delay);
        return;
    }
    ack_due_ = true;
    if (urgency != Receiver::Urgency::at_once) return;
    // Without SACK the peer counts ACKs, and this may be many segments that were joined.
    const bool is_counted = !agreed_.sack && segment.data().begin > receiver_.next();
    const std::uint32_t segments = is_counted ? segment.size() / agreed_.mss : 1;
    for (std::uint32_t acks = std::clamp(segments, 1U, 3U); acks > 0; --acks) send_ack();
}

void Connection::finish_in_good_order() {
    if (ack_due_) send_ack();
    finish();
    if (closed_second_) return;
    stack_.time_wait_.add(key(), {sender_.in_flight().end, receiver_.next(),
                                  agreed_.timestamps ? std::optional(peer_timestamp_) : std::nullopt});
}

}  // namespace portico::tcp
