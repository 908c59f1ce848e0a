// What is known of each byte in flight: when it was last sent, and whether it has arrived or is lost.
// Loss is judged by time, as RACK does (RFC 8985).
#pragma once

#include <cstdint>
#include <optional>

#include "dataplane/tcp/sequence.hpp"
#include "portico/base/pool.hpp"
#include "portico/base/time.hpp"

namespace portico::tcp {

// What one ACK newly reports.
struct Delivery {
    Instant now;
    Duration min_rtt;
    std::uint32_t bytes = 0;
    // Of the latest bytes that were sent only once (Karn's rule).
    std::optional<Duration> rtt;
    bool includes_retransmission = false;
};

class Scoreboard {
  public:
    // Beyond this, new bytes join the last run, and SACK blocks that would split a run are ignored.
    static constexpr std::size_t max_runs = 8192;

    std::uint32_t sacked_bytes() const noexcept { return sacked_bytes_; }
    std::uint32_t lost_bytes() const noexcept { return lost_bytes_; }
    bool reordering_seen() const noexcept { return reordering_seen_; }
    // The first bytes that wait to be sent again. There must be some.
    Range first_lost() const noexcept;

    void on_sent(Range range, Instant now);
    void on_retransmitted(Range range, Instant now);
    void on_ack(Seq ack, Delivery& delivery);
    // The block must lie within the bytes in flight.
    void on_sack(Range block, Delivery& delivery);

    // Marks as lost what was sent before something that has arrived, and is overdue by `reorder_window`.
    // Returns when to look again.
    Instant detect_losses(Instant now, Duration reorder_window) noexcept;
    // Marks what has not been selectively acknowledged.
    void mark_lost(Range range);
    void forget_losses() noexcept;
    // A peer may discard what it has selectively acknowledged. It shows by the very first byte being so.
    void forget_sacks_if_reneged() noexcept;

  private:
    enum class Fate : std::uint8_t { in_flight, sacked, lost };
    // Bytes with the same history.
    struct Run {
        Range range;
        Instant sent_at;
        Fate fate = Fate::in_flight;
        bool retransmitted = false;
    };

    std::size_t split_at(Seq seq);
    void set_fate(Run& run, Fate fate) noexcept;
    void note_delivery(const Run& run, Delivery& delivery) noexcept;
    void merge_sacked(std::size_t from, std::size_t to);
    void discard_acked_runs();

    // In order and without gaps, from index first_ on.
    PoolVector<Run> runs_;
    std::uint32_t first_ = 0;
    std::uint32_t sacked_bytes_ = 0;
    std::uint32_t lost_bytes_ = 0;

    // The most recently sent bytes that have arrived.
    Seq latest_end_;
    Instant latest_sent_at_ = Instant::min();
    Duration latest_rtt_{};
    Seq highest_delivered_;
    bool reordering_seen_ = false;
};

}  // namespace portico::tcp
