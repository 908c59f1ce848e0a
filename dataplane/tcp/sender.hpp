// The sending half of a connection: what may be sent next, and what acknowledgements and time-outs mean.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "dataplane/tcp/counters.hpp"
#include "dataplane/tcp/cubic.hpp"
#include "dataplane/tcp/hystart.hpp"
#include "dataplane/tcp/mtu_search.hpp"
#include "dataplane/tcp/payload.hpp"
#include "dataplane/tcp/rtt.hpp"
#include "dataplane/tcp/scoreboard.hpp"
#include "dataplane/tcp/segment.hpp"

namespace portico::tcp {

// Consecutive bytes to send, as one segment or several.
struct Burst {
    Seq seq;
    std::uint32_t length = 0;
    bool fin = false;

    Range range() const noexcept { return {seq, seq + length + (fin ? 1 : 0)}; }
};

// The clock that timestamps count, before a connection's offset is added.
inline std::uint32_t timestamp_ticks(Instant now) noexcept {
    return static_cast<std::uint32_t>(now.time_since_epoch() / 1ms);
}

class Sender {
  public:
    static constexpr unsigned max_unanswered_timeouts = 10;

    // `first` is the position after our SYN.
    explicit Sender(Seq first) noexcept : unacked_from_(first), next_(first), hystart_(first) {}

    struct Terms {
        // Without the options that every segment carries.
        std::uint16_t mss;
        bool sack;
        std::uint32_t window;
        Seq peer_seq;
        // Unset if the handshake gave no clear sample.
        std::optional<Duration> rtt;
    };
    void start(const Terms& terms) noexcept;

    // For one with no backlog: goes on at another place, as if from the start.
    void resume_at(Seq next, std::uint32_t window, Seq peer_seq) noexcept;

    void write(io::Chain bytes) { unsent_.append(std::move(bytes)); }
    void end() noexcept { ended_ = true; }
    // Frees the buffers of a connection that is over.
    void discard() noexcept;

    Range in_flight() const noexcept { return {unacked_from_, next_}; }
    std::size_t backlog() const noexcept { return unacked_.size() + unsent_.size(); }
    // Enough backlog to keep the path full while the writer refills it.
    std::size_t useful_backlog() const noexcept {
        return std::size_t{2} * std::min(congestion_.window(), largest_window_);
    }
    bool ended() const noexcept { return ended_; }
    bool fin_acked() const noexcept { return fin_sent_ && in_flight().empty(); }
    std::uint16_t mss() const noexcept { return mss_; }
    std::uint32_t peer_window() const noexcept { return window_; }
    Duration retransmission_timeout() const noexcept { return rtt_.timeout(); }
    // RFC 5961, 5.2.
    bool is_plausible_ack(Seq ack) const noexcept {
        return Range{unacked_from_ - largest_window_, next_}.touches(ack);
    }
    // For a segment without data: beyond the peer's window it would be ignored.
    Seq control_seq() const noexcept { return std::min(next_, window_end() + (fin_sent_ ? 1 : 0)); }

    // Whether anything waits to be sent, now or when the windows allow.
    bool has_output() const noexcept {
        return !unsent_.empty() || ended_ != fin_sent_ || scoreboard_.lost_bytes() > 0 ||
               probe_ == Probe::due;
    }
    // There must be output. At most `limit` bytes, which is a multiple of `segment_size`.
    std::optional<Burst> next_burst(std::uint32_t segment_size, std::uint32_t limit, Instant now) noexcept;
    Payload payload_of(const Burst& burst) const noexcept;
    // `burst` is the last one offered, or its beginning.
    void on_sent(const Burst& burst, Instant now, Counters& counters);

    // In sender_pacing.cpp, for a device that cuts frames of at most `largest` bytes into segments.
    std::uint32_t frame_size(std::uint32_t segment_size, std::uint32_t largest) const noexcept;
    // If so, the next frame may leave at release_time().
    bool is_held_by_pacing(Instant now) const noexcept;
    Instant release_time() const noexcept { return release_at_; }
    // True if the next frame is to wait for an ACK.
    bool defer_small_frame(std::uint32_t frame_size) noexcept;
    void charge_pacing(std::uint32_t bytes, Instant now) noexcept;

    // The ACK must be plausible. `window` is scaled, and `echoed_ticks` is without the connection's offset.
    void on_ack(const Segment& segment, std::uint32_t window, std::optional<Timestamp> echoed_ticks,
                Instant now, Counters& counters);

    // In sender_mtu.cpp. The first returns whether it was a reduction.
    bool reduce_mss(std::uint16_t mss, Instant now);
    struct MtuProbe {
        // 0 unless the next new segment is to be a larger one.
        std::uint16_t size = 0;
        // If not, nothing is sent until ACKs have made room for it.
        bool fits = false;
    };
    MtuProbe mtu_probe(Instant now) noexcept { return mtu_search_ ? plan_mtu_probe(now) : MtuProbe(); }
    void on_mtu_probe_sent(Range probe) noexcept { mtu_search_->on_sent(probe); }

    enum class Alarm : std::uint8_t { none, probe_window, give_up };
    Instant deadline() const noexcept { return std::min(timer_at_, reorder_at_); }
    Alarm on_deadline(Instant now, Counters& counters);

  private:
    enum class Phase : std::uint8_t { open, fast_recovery, after_timeout };
    enum class Timer : std::uint8_t { none, loss_probe, retransmission, window_probe };
    enum class Probe : std::uint8_t { none, due, sent_new, sent_again };

    Seq window_end() const noexcept { return unacked_from_ + window_; }
    Seq data_end() const noexcept { return unacked_from_ + static_cast<std::uint32_t>(unacked_.size()); }
    std::uint32_t pipe() const noexcept;
    std::optional<Burst> new_data(std::uint32_t segment_size, std::uint32_t limit) const noexcept;
    Burst retransmission(Range range, std::uint32_t limit) const noexcept;
    void on_sent_new(const Burst& burst, Instant now);
    void on_sent_again(const Burst& burst, Instant now, Counters& counters);
    void update_window(const Header& header, std::uint32_t window) noexcept;
    void grow_window(std::uint32_t acked, const Delivery& delivery) noexcept;
    void restart_if_idle(Instant now) noexcept;
    void note_window_filled(std::uint32_t window) noexcept;
    void restart_timer(Instant now) noexcept;
    void set_timer(Timer timer, Instant when) noexcept {
        timer_ = timer;
        timer_at_ = when;
    }

    Duration time_to_send_window() const noexcept;
    std::uint32_t unpaced_bytes() const noexcept;

    // In sender_recovery.cpp.
    std::optional<Range> read_sacks(const Header& header, Delivery& delivery);
    void on_duplicate_report(Range duplicate, Counters& counters);
    void count_duplicate_acks(bool is_duplicate, std::uint32_t acked, Delivery& delivery);
    void check_echo(std::optional<Timestamp> echoed_ticks, Counters& counters);
    void settle_probe(bool is_duplicate) noexcept;
    void recover(std::uint32_t delivered, Instant now, Counters& counters);
    Duration reorder_window() const noexcept;
    void begin_episode(Phase phase) noexcept;
    void end_episode() noexcept;
    void pace_recovery(std::uint32_t delivered) noexcept;
    void undo_episode(Counters& counters) noexcept;
    void on_retransmission_timeout(Instant now, Counters& counters);

    // In sender_mtu.cpp.
    void suspect_black_hole(Instant now, Counters& counters);
    void shrink_segments(std::uint16_t mss, const MtuSearch& search);
    MtuProbe plan_mtu_probe(Instant now) noexcept;
    void settle_mtu_probe(Instant now);
    bool has_lost_only_mtu_probe() const noexcept;

    io::Chain unacked_;
    io::Chain unsent_;
    Scoreboard scoreboard_;
    Cubic congestion_;
    RttEstimator rtt_;
    Instant timer_at_ = never;
    Instant reorder_at_ = never;
    Instant last_sent_at_ = never;
    Instant release_at_{};
    // Null unless the segments are smaller than was agreed.
    std::unique_ptr<MtuSearch> mtu_search_;

    // SND.UNA, SND.NXT, SND.WND, SND.WL1 and MAX.SND.WND.
    Seq unacked_from_;
    Seq next_;
    std::uint32_t window_ = 0;
    Seq window_seq_;
    std::uint32_t largest_window_ = 0;

    // The most that was in flight in the round trip that ends at peak_until_.
    std::uint32_t peak_flight_ = 0;
    Seq peak_until_;
    HyStart hystart_;

    // One response to congestion, kept after its end in case it proves needless.
    struct Episode {
        Range flight;
        // prr_delivered and prr_out of RFC 6937.
        std::uint32_t delivered = 0;
        std::uint32_t sent = 0;
        // Retransmitted, and not reported as duplicates.
        std::uint32_t needed_bytes = 0;
        Timestamp first_retransmission;
        bool retransmitted = false;
        bool echo_checked = false;
        bool can_undo = false;
    } episode_;
    Seq probe_end_;
    Seq widened_until_;

    std::uint16_t mss_ = 0;
    std::uint16_t full_mss_ = 0;
    // Only without SACK: each stands for a segment that has left the network.
    std::uint16_t duplicate_acks_ = 0;
    std::uint8_t reorder_quarters_ = 1;
    std::uint8_t recoveries_since_widening_ = 0;
    std::uint8_t backoff_ = 0;
    std::uint8_t unanswered_ = 0;
    Phase phase_ = Phase::open;
    Timer timer_ = Timer::none;
    Probe probe_ = Probe::none;
    bool sack_ = false;
    bool ended_ = false;
    bool fin_sent_ = false;
};

}  // namespace portico::tcp
