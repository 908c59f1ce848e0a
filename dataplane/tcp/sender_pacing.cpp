// How large a frame may be that the device cuts up, and when it may leave. Its segments reach the next switch
// back to back, so both follow from the connection's rate.
#include <algorithm>

#include "dataplane/tcp/sender.hpp"

namespace portico::tcp {

// At this rate a window leaves in less than a round trip, so that the window and not the pacing is the limit.
// A path whose round trips grow long has deep buffers, and bursts do no harm there.
Duration Sender::time_to_send_window() const noexcept {
    const Duration round_trip = std::min(rtt_.smoothed(), 2 * rtt_.minimum());
    return congestion_.window() < congestion_.threshold() / 2 ? round_trip / 2 : round_trip * 5 / 6;
}

// As much as an initial window goes without pacing (RFC 9002, 7.7), so short responses never wait.
std::uint32_t Sender::unpaced_bytes() const noexcept {
    const std::uint32_t burst = Cubic::initial_segments * mss_;
    return burst - std::min(burst, pipe());
}

std::uint32_t Sender::frame_size(std::uint32_t segment_size, std::uint32_t largest) const noexcept {
    constexpr Duration frame_time = 1ms;
    // A near peer's window stays small and its losses are soon repaired, so its frames may be larger.
    constexpr Duration halving_distance = 512us;
    const std::uint64_t window = congestion_.window();
    std::uint64_t size = window * frame_time.count() / std::max(time_to_send_window(), Duration(1)).count();
    size += largest >> std::min<std::int64_t>(rtt_.minimum() / halving_distance, 31);
    // With two frames in flight, the loss of one is reported by the other.
    size = std::max(
        {std::min(size, window / 2), std::uint64_t{2} * segment_size, std::uint64_t{unpaced_bytes()}});
    return static_cast<std::uint32_t>(std::min<std::uint64_t>(size, largest)) / segment_size * segment_size;
}

bool Sender::is_held_by_pacing(Instant now) const noexcept {
    return now < release_at_ && probe_ != Probe::due && unpaced_bytes() == 0 && pipe() < congestion_.window();
}

// Filling each small opening of the window at once would wear the frames down to what one ACK covers.
bool Sender::defer_small_frame(std::uint32_t frame_size) noexcept {
    const std::uint32_t window = std::min(congestion_.window(), window_);
    const std::uint32_t opening = window - std::min(window, pipe());
    const bool acks_will_come =
        phase_ == Phase::open && probe_ != Probe::due && pipe() == in_flight().size() && unpaced_bytes() == 0;
    if (!acks_will_come || opening >= std::min<std::size_t>({frame_size, window / 3, unsent_.size()}))
        return false;
    note_window_filled(window);
    return true;
}

void Sender::charge_pacing(std::uint32_t bytes, Instant now) noexcept {
    // A turn of the loop that comes late may catch up by this much.
    constexpr Duration credit = 250us;
    const Duration taken = time_to_send_window() * bytes / std::max(congestion_.window(), bytes + 1);
    release_at_ = std::clamp(release_at_, now - credit, now) + taken;
}

}  // namespace portico::tcp
