// Lending a connection's sending half, and taking it back.
#include "dataplane/tcp/connection.hpp"
#include "dataplane/tcp/stack.hpp"
#include "dataplane/tcp/wire.hpp"

namespace portico::tcp {

bool Connection::can_hand_off_to(const io::IpAddress& new_sender) const {
    return stack_.network_.is_neighbor(new_sender);
}

bool Connection::ready_to_hand_off() {
    writer_waits_ = backlog() > 0;
    return state_ == State::open && !handoff_ && !sender_.ended() && backlog() == 0;
}

const HandoffState& Connection::hand_off(const io::IpAddress& new_sender) {
    handoff_ = std::make_unique<HandoffState>();
    handoff_->terms = {
        .send_next = sender_.in_flight().end,
        .receive_next = receiver_.next(),
        .receive_window = receiver_.window().size(),
        .peer_window = sender_.peer_window(),
        .mss = static_cast<std::uint16_t>(sender_.mss() + (agreed_.timestamps ? timestamps_size : 0)),
        .peer_scale = agreed_.window_scale.value_or(0),
        .own_scale = agreed_.window_scale ? stack_.window_scale_ : std::uint8_t{0},
        .sack = agreed_.sack,
        .timestamp = agreed_.timestamps ? std::optional(timestamp()) : std::nullopt};
    handoff_->new_sender = new_sender;
    handoff_->peer_window = sender_.peer_window();
    handoff_->last_progress = now();
    handoff_->latest = {.seq = receiver_.next(), .ack = handoff_->terms.send_next, .flags = flag::ack};
    if (agreed_.timestamps) handoff_->latest.timestamps = {peer_timestamp_, {}};
    return *handoff_;
}

void Connection::extend_handoff(std::uint64_t written, bool is_all) {
    HandoffState& handoff = *handoff_;
    if (state_ == State::closed || handoff.all_written) return;
    // The new sender's clock has only just started from the time in the terms, and ours must not be ahead of
    // it.
    if (handoff.written == 0 && handoff.terms.timestamp)
        timestamp_offset_ -= timestamp() - *handoff.terms.timestamp;
    handoff.written = std::max(handoff.written, written);
    handoff.all_written = is_all;
    // The same window again would be taken for a sign of loss.
    if (handoff.window_to_show() <= handoff.latest.window) return;
    handoff.relay_due = true;
    schedule();
}

bool Connection::relay_to_new_sender() {
    HandoffState& handoff = *handoff_;
    Header header = handoff.latest;
    header.window = handoff.window_to_show();
    if (!stack_.network_.relay(key(), header, handoff.new_sender)) return false;
    ++stack_.counters_.relayed_acks;
    handoff.granted =
        std::max(handoff.granted, std::min(handoff.written, handoff.acked + (std::uint64_t{header.window}
                                                                             << handoff.terms.peer_scale)));
    handoff.latest.window = header.window;
    handoff.latest.sack_count = 0;
    handoff.relay_due = false;
    return true;
}

void Connection::receive_ack_on_handoff(const Segment& segment, std::uint32_t window) {
    HandoffState& handoff = *handoff_;
    const Header& header = segment.header;
    if (!handoff.acceptable_acks().touches(header.ack)) return;
    const std::uint32_t fresh = header.ack - handoff.seq_at(handoff.acked);
    if (fresh > 0 || (handoff.peer_is_full() && window > handoff.peer_window)) handoff.last_progress = now();
    const bool is_news = fresh > 0 || window != handoff.peer_window;
    handoff.acked += fresh;
    handoff.peer_window = window;
    // The new sender's clock may run ahead of ours, and the peer would take our segments for old ones.
    if (agreed_.timestamps && header.timestamps && header.timestamps->echo > timestamp())
        timestamp_offset_ += header.timestamps->echo - timestamp();

    // The last is kept back: a new sender that has let go would answer it with a reset that the peer
    // believes.
    if (handoff.is_complete()) {
        handoff.relay_due = false;
        return notify();
    }
    if (!is_news && segment.end() != header.seq) return;
    handoff.latest.ack = header.ack;
    handoff.latest.sack_count = header.sack_count;
    handoff.latest.sack_blocks = header.sack_blocks;
    if (agreed_.timestamps && header.timestamps) handoff.latest.timestamps = header.timestamps;
    // Until it has written it may have no socket, and its kernel would reset the peer.
    if (handoff.written == 0) return;
    handoff.relay_due = true;
    // One plain ACK for each turn says as much as all of them, but each sign of loss counts.
    if (!is_news || header.sack_count > 0) relay_to_new_sender();
}

// What is sent again may have arrived already, and is then acknowledged before it has been sent.
void Connection::receive_ack_after_handoff(Segment segment, std::uint32_t window) {
    const Range unsent{sender_.in_flight().end, handoff_->acceptable_acks().end};
    if (unsent.begin < unsent.end && unsent.touches(segment.header.ack)) {
        window += segment.header.ack - unsent.begin;
        segment.header.ack = unsent.begin;
    }
    apply_ack(segment, window);
    if (sender_.in_flight().begin >= handoff_->seq_at(handoff_->granted)) handoff_.reset();
}

std::uint64_t Connection::take_back() {
    HandoffState& handoff = *handoff_;
    // This ends the new sender's socket without a word to the peer, even if its process is frozen. A host
    // without that socket may route the reset back to us.
    if (handoff.written > 0)
        stack_.network_.relay(key(), {.seq = handoff.terms.receive_next, .flags = flag::rst},
                              handoff.new_sender);
    const std::uint64_t delivered = std::min(handoff.acked, handoff.written);
    if (state_ != State::closed && handoff.acked > handoff.written) fail(io::StreamError::reset);
    handoff.taken_back = true;
    handoff.all_written = false;
    if (state_ != State::closed) {
        sender_.resume_at(handoff.seq_at(delivered), handoff.peer_window, receiver_.next());
        // The window has been held where it was.
        ack_due_ = ack_due_ || receiver_.next() != handoff.terms.receive_next;
        schedule();
    }
    if (delivered >= handoff.granted || (state_ == State::closed && !reset_due_)) handoff_.reset();
    return delivered;
}

}  // namespace portico::tcp
