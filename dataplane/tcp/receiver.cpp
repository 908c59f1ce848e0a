#include "dataplane/tcp/receiver.hpp"

#include <algorithm>

#include "portico/io/stream.hpp"

namespace portico::tcp {

std::uint8_t Receiver::scale_for(std::uint32_t capacity) noexcept {
    std::uint8_t scale = 0;
    while (scale < 14 && capacity >> scale > UINT16_MAX) ++scale;
    return scale;
}

void Receiver::start(Seq first, std::uint8_t scale, std::uint16_t mss) noexcept {
    next_ = last_ack_ = first;
    window_end_ = first + first_window;
    capacity_ = io::min_input_capacity;
    scale_ = scale;
    mss_ = mss;
}

Receiver::Urgency Receiver::receive(const Segment& segment, io::Chain& input, ReceiveMemory& memory,
                                    Counters& counters) {
    const Range data = segment.data();
    if (data.begin != next_ || data.size() > window().size() || segment.header.has(flag::fin) ||
        fin_ != Fin::unseen || reassembly_) {
        return receive_irregular(segment, input, memory, counters);
    }
    segment.payload.append_to(input);
    for (const Borrowed& piece : segment.more) piece.append_to(input);
    advance_to(data.end);
    return next_ - last_ack_ > mss_ || window().size() < mss_ ? Urgency::this_turn : Urgency::delayed;
}

Receiver::Urgency Receiver::receive_irregular(const Segment& segment, io::Chain& input, ReceiveMemory& memory,
                                              Counters& counters) {
    const Range data = segment.data();
    if (data.begin < next_ && !data.empty()) note_duplicate({data.begin, std::min(data.end, next_)});
    if (ended()) return Urgency::at_once;
    if (segment.header.has(flag::fin) && fin_ == Fin::unseen && window().touches(data.end)) {
        fin_ = Fin::ahead;
        fin_at_ = data.end;
        if (reassembly_ && reassembly_->reaches_beyond(fin_at_)) reassembly_.reset();
    }

    const bool in_order = data.begin == next_;
    const Range fresh{std::max(data.begin, next_),
                      std::min(data.end, fin_ == Fin::ahead ? fin_at_ : window_end_)};
    if (fresh.begin < fresh.end && fresh.begin == next_) {
        segment.for_each_piece(fresh, [&](Seq /*at*/, const Borrowed& piece) { piece.append_to(input); });
        advance_to(reassembly_ ? reassembly_->deliver(fresh.end, input) : fresh.end);
    } else if (fresh.begin < fresh.end) {
        keep_beyond_gap(segment, fresh, memory, counters);
    }
    if (fin_ == Fin::ahead && next_ == fin_at_) {
        fin_ = Fin::reached;
        advance_to(next_ + 1);
    }
    if (reassembly_ && reassembly_->empty()) reassembly_.reset();
    return in_order && !reassembly_ ? Urgency::this_turn : Urgency::at_once;
}

void Receiver::keep_beyond_gap(const Segment& segment, Range fresh, ReceiveMemory& memory,
                               Counters& counters) {
    ++counters.out_of_order;
    if (!reassembly_) reassembly_ = std::make_unique<Reassembly>(memory.reassembly_cost);
    Range duplicate;
    segment.for_each_piece(fresh, [&](Seq at, const Borrowed& piece) {
        const Reassembly::Outcome outcome = reassembly_->insert(at, piece, std::size_t{2} * capacity_);
        if (!outcome.stored) ++counters.drops.reassembly_full;
        if (duplicate.empty()) {
            duplicate = outcome.duplicate;
        } else if (!outcome.duplicate.empty() && outcome.duplicate.begin == duplicate.end) {
            duplicate.end = outcome.duplicate.end;
        }
    });
    if (!duplicate.empty()) note_duplicate(duplicate);
}

void Receiver::advance_to(Seq next) noexcept {
    received_at_capacity_ = std::min(received_at_capacity_ + (next - next_), capacity_);
    next_ = next;
    window_end_ = std::max(window_end_, next_);
}

bool Receiver::on_consumed(std::size_t unread, const ReceiveMemory& memory) noexcept {
    if (received_at_capacity_ >= capacity_ && unread < capacity_ / 4) {
        capacity_ = std::max(capacity_, std::min(2 * capacity_, memory.max_capacity));
        received_at_capacity_ = 0;
    }
    // A peer that still has much room will learn of more from an ordinary ACK.
    const std::uint32_t left = window().size();
    return !ended() && left < first_window / 2 && offer(unread) >= std::max(2 * left, left + mss_);
}

// Against silly windows (RFC 9293, 3.8.6.2.2), the edge moves by a segment or not at all. What that and
// the scale's rounding withhold is added first, so that the whole capacity can always fill.
std::uint32_t Receiver::offer(std::size_t unread) const noexcept {
    const std::size_t limit = std::size_t{capacity_} + mss_ + (1U << scale_);
    const auto room = static_cast<std::uint32_t>(
        std::min(limit - std::min(limit, unread), std::size_t{UINT16_MAX} << scale_));
    const std::uint32_t left = window().size();
    const bool moves = room >= left + mss_ || (room > left && left >= mss_);
    return (moves ? room : left) >> scale_ << scale_;
}

void Receiver::describe(Header& header, std::size_t unread, std::size_t max_sacks) const noexcept {
    header.ack = next_;
    header.window = static_cast<std::uint16_t>(offer(unread) >> scale_);
    if (max_sacks == 0) return;
    if (!duplicate_.empty()) header.sack_blocks[header.sack_count++] = duplicate_;
    if (reassembly_) reassembly_->describe(header, max_sacks);
}

void Receiver::on_ack_sent(const Header& header) noexcept {
    last_ack_ = header.ack;
    // Rounding may seem to take back a few bytes; they are still accepted (RFC 7323, 2.4).
    window_end_ = std::max(window_end_, header.ack + (std::uint32_t{header.window} << scale_));
    duplicate_ = {};
}

}  // namespace portico::tcp
