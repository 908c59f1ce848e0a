// Lending a connection's sending half, and taking it back.
#include "dataplane/tcp/connection.hpp"
#include "dataplane/tcp/stack.hpp"
#include "dataplane/tcp/wire.hpp"

namespace portico::tcp {

bool Connection::can_lend_to(const io::IpAddress& borrower) const {
    return stack_.network_.is_neighbor(borrower);
}

bool Connection::ready_to_lend() {
    writer_waits_ = backlog() > 0;
    return state_ == State::open && !loan_ && !sender_.ended() && backlog() == 0;
}

const Loan& Connection::lend(const io::IpAddress& borrower) {
    loan_ = std::make_unique<Loan>();
    loan_->terms = {
        .send_next = sender_.in_flight().end,
        .receive_next = receiver_.next(),
        .receive_window = receiver_.window().size(),
        .peer_window = sender_.peer_window(),
        .mss = static_cast<std::uint16_t>(sender_.mss() + (agreed_.timestamps ? timestamps_size : 0)),
        .peer_scale = agreed_.window_scale.value_or(0),
        .own_scale = agreed_.window_scale ? stack_.window_scale_ : std::uint8_t{0},
        .sack = agreed_.sack,
        .timestamp = agreed_.timestamps ? std::optional(timestamp()) : std::nullopt};
    loan_->borrower = borrower;
    loan_->peer_window = sender_.peer_window();
    loan_->last_progress = now();
    loan_->latest = {.seq = receiver_.next(), .ack = loan_->terms.send_next, .flags = flag::ack};
    if (agreed_.timestamps) loan_->latest.timestamps = {peer_timestamp_, {}};
    return *loan_;
}

void Connection::extend_loan(std::uint64_t written, bool is_all) {
    Loan& loan = *loan_;
    if (state_ == State::closed || loan.all_written) return;
    // The borrower's clock has only just started from the time in the terms, and ours must not be ahead of
    // it.
    if (loan.written == 0 && loan.terms.timestamp) timestamp_offset_ -= timestamp() - *loan.terms.timestamp;
    loan.written = std::max(loan.written, written);
    loan.all_written = is_all;
    // The same window again would be taken for a sign of loss.
    if (loan.window_to_show() <= loan.latest.window) return;
    loan.relay_due = true;
    schedule();
}

bool Connection::relay_to_borrower() {
    Loan& loan = *loan_;
    Header header = loan.latest;
    header.window = loan.window_to_show();
    if (!stack_.network_.relay(key(), header, loan.borrower)) return false;
    ++stack_.counters_.relayed_acks;
    loan.granted = std::max(loan.granted, std::min(loan.written, loan.acked + (std::uint64_t{header.window}
                                                                               << loan.terms.peer_scale)));
    loan.latest.window = header.window;
    loan.latest.sack_count = 0;
    loan.relay_due = false;
    return true;
}

void Connection::receive_ack_on_loan(const Segment& segment, std::uint32_t window) {
    Loan& loan = *loan_;
    const Header& header = segment.header;
    if (!loan.acceptable_acks().touches(header.ack)) return;
    const std::uint32_t fresh = header.ack - loan.seq_at(loan.acked);
    if (fresh > 0 || (loan.peer_is_full() && window > loan.peer_window)) loan.last_progress = now();
    const bool is_news = fresh > 0 || window != loan.peer_window;
    loan.acked += fresh;
    loan.peer_window = window;
    // The borrower's clock may run ahead of ours, and the peer would take our segments for old ones.
    if (agreed_.timestamps && header.timestamps && header.timestamps->echo > timestamp())
        timestamp_offset_ += header.timestamps->echo - timestamp();

    // The last is kept back: a borrower that has let go would answer it with a reset that the peer believes.
    if (loan.is_complete()) {
        loan.relay_due = false;
        return notify();
    }
    if (!is_news && segment.end() != header.seq) return;
    loan.latest.ack = header.ack;
    loan.latest.sack_count = header.sack_count;
    loan.latest.sack_blocks = header.sack_blocks;
    if (agreed_.timestamps && header.timestamps) loan.latest.timestamps = header.timestamps;
    // Until it has written it may have no socket, and its kernel would reset the peer.
    if (loan.written == 0) return;
    loan.relay_due = true;
    // One plain ACK for each turn says as much as all of them, but each sign of loss counts.
    if (!is_news || header.sack_count > 0) relay_to_borrower();
}

// What is sent again may have arrived already, and is then acknowledged before it has been sent.
void Connection::receive_ack_after_loan(Segment segment, std::uint32_t window) {
    const Range unsent{sender_.in_flight().end, loan_->acceptable_acks().end};
    if (unsent.begin < unsent.end && unsent.touches(segment.header.ack)) {
        window += segment.header.ack - unsent.begin;
        segment.header.ack = unsent.begin;
    }
    apply_ack(segment, window);
    if (sender_.in_flight().begin >= loan_->seq_at(loan_->granted)) loan_.reset();
}

std::uint64_t Connection::take_back() {
    Loan& loan = *loan_;
    // This ends the borrower's socket without a word to the peer, even if its process is frozen. A host
    // without that socket may route the reset back to us.
    if (loan.written > 0)
        stack_.network_.relay(key(), {.seq = loan.terms.receive_next, .flags = flag::rst}, loan.borrower);
    const std::uint64_t delivered = std::min(loan.acked, loan.written);
    if (state_ != State::closed && loan.acked > loan.written) fail(io::StreamError::reset);
    loan.taken_back = true;
    loan.all_written = false;
    if (state_ != State::closed) {
        sender_.resume_at(loan.seq_at(delivered), loan.peer_window, receiver_.next());
        // The window has been held where it was.
        ack_due_ = ack_due_ || receiver_.next() != loan.terms.receive_next;
        schedule();
    }
    if (delivered >= loan.granted || (state_ == State::closed && !reset_due_)) loan_.reset();
    return delivered;
}

}  // namespace portico::tcp
