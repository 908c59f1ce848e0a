// A connection's life as its user and its timers see it.
#include "dataplane/tcp/connection.hpp"

#include <algorithm>

#include "dataplane/tcp/stack.hpp"

namespace portico::tcp {

Connection::Connection(Stack& stack, const FlowKey& key, const Path& path, Seq first_seq)
    : Flow(key),
      Waker(stack.loop_),
      stack_(stack),
      sender_(first_seq + 1),
      timestamp_offset_(stack.secrets_.timestamp_offset(key)),
      path_mss_(path.mss),
      offload_size_(path.offload_size) {
    stack_.flows_.insert(*this);
    ++stack_.connections_;
}

io::StreamPtr Connection::connect() {
    owner_ = Owner::user;
    syn_due_ = true;
    schedule();
    return io::StreamPtr(this);
}

void Connection::answer(const Segment& syn, const Offer& offer) {
    ++stack_.half_open_;
    agree(syn.header, syn.header.seq + 1, offer);
    syn_due_ = true;
    schedule();
}

void Connection::resume_from_cookie(const Segment& ack, const Offer& offer) {
    ++stack_.half_open_;
    agree(ack.header, ack.header.seq, offer);
    receive(ack);
}

void Connection::schedule() noexcept {
    if (is_paced_) ListHook<PendingTag>::unlink();
    is_paced_ = false;
    if (!ListHook<PendingTag>::is_linked()) stack_.pending_.push_back(*this);
}

void Connection::input_consumed() {
    if (state_ != State::open || !receiver_.on_consumed(input_.size(), stack_.receive_memory_)) return;
    ack_due_ = true;
    schedule();
}

void Connection::set_input_deferred(bool is_deferred) {
    if (ack_at_ == never) return;
    ack_at_ = is_deferred ? now() + deferred_ack_delay : std::min(ack_at_, now() + ack_delay);
    schedule();
}

void Connection::write(io::Chain bytes) {
    if (state_ == State::closed || sender_.ended()) return;
    sender_.write(std::move(bytes));
    schedule();
}

std::size_t Connection::backlog_limit() const noexcept {
    constexpr std::size_t least = std::size_t{128} << 10;
    return std::min<std::size_t>(std::max(sender_.useful_backlog(), least), stack_.settings_.send_buffer);
}

std::size_t Connection::write_space() {
    if (failed()) return 0;
    const std::size_t limit = backlog_limit();
    if (backlog() < limit) return limit - backlog();
    writer_waits_ = true;
    return 0;
}

void Connection::end_output() {
    if (state_ == State::closed || sender_.ended()) return;
    closed_second_ = receiver_.ended();
    sender_.end();
    schedule();
}

bool Connection::send_reset() {
    // The peer ignores a reset from before what it has had, which a new sender may have sent.
    const Seq seq = handoff_ ? std::max(sender_.control_seq(), handoff_->seq_at(handoff_->granted))
                             : sender_.control_seq();
    return stack_.send(key(), {.seq = seq, .ack = receiver_.next(), .flags = flag::rst | flag::ack});
}

void Connection::abort() {
    if (state_ == State::closed) return;
    reset_due_ = state_ != State::syn_sent && !send_reset();
    fail(io::StreamError::reset);
}

void Connection::close() noexcept {
    owner_ = Owner::nobody;
    input_.clear();
    if (in_handshake() && backlog() == 0) abort();
    schedule();
    if (state_ == State::closed) return;
    end_output();
    input_consumed();
    ++stack_.orphan_count_;
    extend_orphan_life();
    stack_.limit_orphans();
}

// The stack's list of orphans is in the order of their last progress.
void Connection::extend_orphan_life() noexcept {
    ListHook<OrphanTag>::unlink();
    stack_.orphans_.push_back(*this);
    if (state_ == State::open)
        limit_at_ = now() + (sender_.fin_acked() ? orphan_fin_wait : orphan_stall_limit);
}

void Connection::run() {
    if (state_ == State::closed) return;
    schedule();
    if (now() >= limit_at_) {
        if (in_handshake()) return retry_handshake();
        ++stack_.counters_.orphans_reset;
        return abort();
    }
    if (now() >= ack_at_) ack_due_ = true;
    if (now() < sender_.deadline()) return;
    const Sender::Alarm alarm = sender_.on_deadline(now(), stack_.counters_);
    if (alarm == Sender::Alarm::probe_window) send_window_probe();
    if (alarm == Sender::Alarm::give_up) fail(io::StreamError::timed_out);
}

void Connection::retry_handshake() {
    if (syns_sent_ > max_handshake_retries) return fail(io::StreamError::timed_out);
    syn_due_ = true;
    limit_at_ = never;
}

// RFC 5927: the message must quote bytes that are in flight, and cannot end an established connection.
void Connection::on_path_error(const PathError& error) {
    if (in_handshake()) {
        if (!error.mss && error.seq + 1 == sender_.in_flight().begin) fail(io::StreamError::unreachable);
    } else if (error.mss &&
               (is_handed_off() ? handoff_->acceptable_acks() : sender_.in_flight()).contains(error.seq)) {
        const int options = agreed_.timestamps ? timestamps_size : 0;
        const auto mss = static_cast<std::uint16_t>(std::max(*error.mss, least_path_mss) - options);
        if (!sender_.reduce_mss(mss, now())) return;
        ++stack_.counters_.mtu_reductions;
        if (is_handed_off()) handoff_->narrowed = true;
        notify();
        schedule();
    }
}

void Connection::fail(io::StreamError error) {
    if (error == io::StreamError::timed_out) ++stack_.counters_.timed_out;
    error_ = error;
    finish();
}

// The object lives until the next flush, so that callers further up the stack may still look at it.
void Connection::finish() {
    state_ = State::closed;
    stack_.flows_.erase(*this);
    --stack_.connections_;
    if (owner_ == Owner::listener) {
        --stack_.half_open_;
        owner_ = Owner::nobody;
    }
    if (ListHook<OrphanTag>::is_linked()) {
        ListHook<OrphanTag>::unlink();
        --stack_.orphan_count_;
    }
    sender_.discard();
    receiver_.discard();
    wake_at(never);
    notify();
    schedule();
}

}  // namespace portico::tcp
