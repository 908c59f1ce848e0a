// How a connection's state becomes segments.
#include <algorithm>

#include "dataplane/tcp/connection.hpp"
#include "dataplane/tcp/stack.hpp"

namespace portico::tcp {
namespace {

// After this many, other connections and the receive queue get their turn.
constexpr std::uint32_t segments_per_flush = 64;
constexpr std::uint16_t least_offloaded_segment = 256;

}  // namespace

bool Connection::flush() {
    is_paced_ = false;
    if (state_ == State::closed) {
        // A peer with nothing to send would never learn of it otherwise.
        if (reset_due_ && !send_reset() && !stack_.is_shut_down_) return false;
        reset_due_ = false;
        if (owner_ == Owner::nobody) delete this;
        return true;
    }
    if (is_handed_off() && handoff_->relay_due && !relay_to_new_sender()) return false;
    const bool done = in_handshake() ? !syn_due_ || send_syn() : send_data() && (!ack_due_ || send_ack());
    is_paced_ = is_paced_ && done;
    wake_at(std::min({ack_at_, limit_at_, sender_.deadline(), is_paced_ ? sender_.release_time() : never}));
    if (is_paced_) stack_.paced_.add(*this, sender_.release_time(), now());
    return done;
}

Header Connection::make_header() const noexcept {
    Header header{.seq = sender_.control_seq(), .flags = flag::ack};
    if (agreed_.timestamps) header.timestamps = {timestamp(), peer_timestamp_};
    if (is_handed_off()) header.seq = handoff_->seq_at(handoff_->granted);
    if (is_handed_off() && handoff_->written == 0 && agreed_.timestamps)
        header.timestamps->value = *handoff_->terms.timestamp;
    // A new sender acknowledges nothing new, and the peer would drop its segments if that fell a window
    // behind.
    receiver_.describe(header, is_handed_off() ? SIZE_MAX : input_.size(),
                       !agreed_.sack        ? 0
                       : agreed_.timestamps ? 3
                                            : 4);
    return header;
}

bool Connection::transmit(const Header& header, const Payload& payload, std::uint16_t segment_size) {
    if (!stack_.send(key(), header, payload, segment_size)) return false;
    note_ack_sent(header);
    return true;
}

void Connection::note_ack_sent(const Header& header) noexcept {
    receiver_.on_ack_sent(header);
    ack_due_ = false;
    ack_at_ = never;
}

bool Connection::send_syn() {
    const bool answering = state_ == State::syn_received;
    Header header = stack_.syn_header(answering ? agreed_ : stack_.own_offer(), path_mss_,
                                      {timestamp(), peer_timestamp_});
    header.seq = sender_.in_flight().begin - 1;
    if (answering) {
        header.flags |= flag::ack;
        header.ack = receiver_.next();
    }
    if (!stack_.send(key(), header)) return false;
    syn_due_ = false;
    // Answering a repeated SYN does not put off the timer.
    if (limit_at_ == never) limit_at_ = now() + RttEstimator().timeout(syns_sent_);
    if (syns_sent_ <= max_handshake_retries) ++syns_sent_;
    return true;
}

// Returns false if there is more to send.
bool Connection::send_data() {
    for (std::uint32_t budget = segments_per_flush; sender_.has_output();) {
        if (budget == 0) return false;
        Header header = make_header();
        // After a handoff, the peer may acknowledge bytes that the new sender sent, and not the probe.
        if (const Sender::MtuProbe probe = sender_.mtu_probe(now());
            probe.size != 0 && header.sack_count == 0 && !handoff_) {
            if (!probe.fits) return true;
            const Burst larger{sender_.in_flight().end, probe.size};
            if (!send_burst(larger, header, probe.size)) return false;
            sender_.on_mtu_probe_sent(larger.range());
            continue;
        }
        const auto segment_size =
            static_cast<std::uint16_t>(sender_.mss() - sack_option_size(header.sack_count));
        // What fits one segment needs no sizing.
        const bool is_large = offloads(segment_size) && sender_.backlog() > segment_size;
        const std::uint32_t limit = is_large ? next_frame_size(segment_size) : budget * segment_size;
        if (limit == 0) return true;
        const std::optional<Burst> burst = sender_.next_burst(segment_size, limit, now());
        if (!burst) return true;
        if (!send_burst(*burst, header, segment_size)) return false;
        if (is_large) sender_.charge_pacing(burst->length, now());
        budget -= std::min(budget, burst->length / segment_size + 1);
    }
    return true;
}

// Not every device gets the checksums of odd segments right, and i40e takes small ones for an attack.
bool Connection::offloads(std::uint16_t segment_size) const noexcept {
    return offload_size_ > segment_size && segment_size % 2 == 0 && segment_size >= least_offloaded_segment;
}

std::uint32_t Connection::next_frame_size(std::uint16_t segment_size) noexcept {
    is_paced_ = sender_.is_held_by_pacing(now());
    if (is_paced_) return 0;
    const std::uint32_t size = sender_.frame_size(segment_size, offload_size_);
    return sender_.defer_small_frame(size) ? 0 : size;
}

bool Connection::send_burst(const Burst& burst, Header& header, std::uint16_t segment_size) {
    const bool is_one_frame = offloads(segment_size);
    const std::uint32_t step = is_one_frame ? burst.length : segment_size;
    Payload rest = sender_.payload_of(burst);
    Burst sent{burst.seq};
    if (!is_one_frame && burst.length > 2U * segment_size) {
        header.seq = burst.seq;
        const Payload all_but_last = rest.first((rest.size() - 1) / segment_size * segment_size);
        sent.length = static_cast<std::uint32_t>(stack_.send_run(key(), header, all_but_last, segment_size));
        if (sent.length > 0) note_ack_sent(header);
        rest.skip(sent.length);
    }
    bool complete = false;
    while (!complete) {
        const Payload part = rest.first(step);
        const bool is_last = part.size() == rest.size();
        header.seq = sent.range().end;
        if (is_last) header.flags |= (part.empty() ? 0 : flag::psh) | (burst.fin ? flag::fin : 0);
        if (!transmit(header, part, segment_size)) break;
        sent.length += static_cast<std::uint32_t>(part.size());
        complete = is_last;
        if (!complete) rest.skip(part.size());
    }
    if (complete || sent.length > 0) sender_.on_sent(complete ? burst : sent, now(), stack_.counters_);
    return complete;
}

bool Connection::send_ack() {
    return transmit(make_header());
}

void Connection::send_challenge() {
    if (now() < challenge_at_) return;
    challenge_at_ = now() + challenge_interval;
    ++stack_.counters_.challenge_acks;
    send_ack();
}

// An old position draws an ACK with the current window, and risks no data.
void Connection::send_window_probe() {
    Header header = make_header();
    header.seq = sender_.in_flight().begin - 1;
    ++stack_.counters_.window_probes;
    transmit(header);
}

}  // namespace portico::tcp
