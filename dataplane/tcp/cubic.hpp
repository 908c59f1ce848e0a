#pragma once

#include <cstdint>

#include "portico/base/time.hpp"

namespace portico::tcp {

// The congestion window, in bytes: slow start and CUBIC (RFC 9438).
class Cubic {
  public:
    // RFC 6928.
    static constexpr std::uint32_t initial_segments = 10;

    std::uint32_t window() const noexcept { return window_; }
    std::uint32_t threshold() const noexcept { return threshold_; }
    bool in_slow_start() const noexcept { return window_ < threshold_; }
    bool has_threshold() const noexcept { return threshold_ != UINT32_MAX; }
    void end_slow_start() noexcept { threshold_ = window_; }
    // Loss recovery steers the window itself.
    void set_window(std::uint32_t bytes) noexcept { window_ = bytes; }

    void grow(std::uint32_t acked, std::uint32_t mss, Instant now, Duration rtt) noexcept;
    // Lowers the threshold and leaves the window.
    void on_congestion(std::uint32_t mss) noexcept;
    // Takes back the last on_congestion().
    void undo() noexcept;
    // Time in which the window is not in use must not count as growth.
    void pause() noexcept { epoch_ = never; }
    // Halves the window for each time-out that passed in silence (RFC 2861).
    void restart_after_idle(std::int64_t timeouts, std::uint32_t mss) noexcept;

  private:
    void avoid_congestion(std::uint32_t acked, double mss, Instant now, Duration rtt) noexcept;

    Instant epoch_ = never;
    std::uint32_t window_ = 0;
    std::uint32_t threshold_ = UINT32_MAX;
    // W_max, K (in seconds) and W_est of the RFC.
    std::uint32_t plateau_ = 0;
    float time_to_plateau_ = 0;
    double reno_window_ = 0;
    // Growth of less than a byte, carried over.
    float fraction_ = 0;
    std::uint32_t prior_window_ = 0;
    std::uint32_t prior_threshold_ = 0;
    std::uint32_t prior_plateau_ = 0;
};

}  // namespace portico::tcp
