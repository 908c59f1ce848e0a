// The receiving half of a connection: order, the window, and what the next ACK says.
#pragma once

#include <cstdint>
#include <memory>

#include "dataplane/tcp/counters.hpp"
#include "dataplane/tcp/reassembly.hpp"
#include "dataplane/tcp/segment.hpp"

namespace portico::tcp {

// What the receivers of one core share.
struct ReceiveMemory {
    std::uint32_t max_capacity = 0;
    std::size_t reassembly_cost = 0;
};

class Receiver {
  public:
    // The window of a SYN, which is never scaled.
    static constexpr std::uint16_t first_window = UINT16_MAX;
    // The scale with which a window of `capacity` can be offered.
    static std::uint8_t scale_for(std::uint32_t capacity) noexcept;

    // `first` is the position after the peer's SYN.
    void start(Seq first, std::uint8_t scale, std::uint16_t mss) noexcept;
    void discard() noexcept { reassembly_.reset(); }

    Range window() const noexcept { return {next_, window_end_}; }
    Seq next() const noexcept { return next_; }
    Seq last_ack() const noexcept { return last_ack_; }
    bool ended() const noexcept { return fin_ == Fin::reached; }

    enum class Urgency : std::uint8_t {
        // The ACK may wait for a reply to ride on.
        delayed,
        // It leaves with this turn's output.
        this_turn,
        // The peer's loss detection wants one for each such segment.
        at_once,
    };
    // For a segment that has data or a FIN.
    Urgency receive(const Segment& segment, io::Chain& input, ReceiveMemory& memory, Counters& counters);
    // The next ACK will report it (RFC 2883).
    void note_duplicate(Range range) noexcept { duplicate_ = range; }
    // Returns whether the peer should be told of the room that the reader has made.
    bool on_consumed(std::size_t unread, const ReceiveMemory& memory) noexcept;

    // Sets the acknowledgement, the window and up to `max_sacks` blocks.
    void describe(Header& header, std::size_t unread, std::size_t max_sacks) const noexcept;
    void on_ack_sent(const Header& header) noexcept;

  private:
    enum class Fin : std::uint8_t { unseen, ahead, reached };

    std::uint32_t offer(std::size_t unread) const noexcept;
    Urgency receive_irregular(const Segment& segment, io::Chain& input, ReceiveMemory& memory,
                              Counters& counters);
    void keep_beyond_gap(const Segment& segment, Range fresh, ReceiveMemory& memory, Counters& counters);
    void advance_to(Seq next) noexcept;

    std::unique_ptr<Reassembly> reassembly_;
    Seq next_;
    Seq window_end_;
    Seq last_ack_;
    Seq fin_at_;
    Range duplicate_;
    // The most input that may be unread. It doubles whenever a reader has kept up with that much.
    std::uint32_t capacity_ = 0;
    std::uint32_t received_at_capacity_ = 0;
    std::uint16_t mss_ = 0;
    std::uint8_t scale_ = 0;
    Fin fin_ = Fin::unseen;
};

}  // namespace portico::tcp
