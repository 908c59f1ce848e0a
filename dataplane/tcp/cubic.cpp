#include "dataplane/tcp/cubic.hpp"

#include <algorithm>
#include <cmath>

namespace portico::tcp {
namespace {

constexpr double cubic_c = 0.4;
constexpr double cubic_beta = 0.7;
constexpr double reno_alpha = 3 * (1 - cubic_beta) / (1 + cubic_beta);
constexpr std::uint32_t largest_congestion_window = 1U << 30;

}  // namespace

void Cubic::grow(std::uint32_t acked, std::uint32_t mss, Instant now, Duration rtt) noexcept {
    if (in_slow_start()) {
        const std::uint32_t step = std::min(acked, threshold_ - window_);
        window_ += step;
        acked -= step;
    }
    if (acked > 0) avoid_congestion(acked, mss, now, rtt);
    window_ = std::min(window_, largest_congestion_window);
}

void Cubic::avoid_congestion(std::uint32_t acked, double mss, Instant now, Duration rtt) noexcept {
    const double window = window_;
    if (epoch_ == never) {
        epoch_ = now;
        plateau_ = std::max(plateau_, window_);
        time_to_plateau_ = static_cast<float>(std::cbrt((plateau_ - window) / mss / cubic_c));
        reno_window_ = window;
    }
    const double t = std::chrono::duration<double>(now - epoch_ + rtt).count() - time_to_plateau_;
    const double target = std::clamp(cubic_c * t * t * t * mss + plateau_, window, 1.5 * window);
    const double share = std::min(acked / window, 1.0);
    // RFC 9438 speeds up beyond the former window. Linux does not, and is what we share links with.
    reno_window_ += reno_alpha * mss * share;

    const double grown = std::max(window + (target - window) * share + fraction_, reno_window_);
    window_ = static_cast<std::uint32_t>(grown);
    fraction_ = static_cast<float>(grown - window_);
}

void Cubic::on_congestion(std::uint32_t mss) noexcept {
    prior_window_ = window_;
    prior_threshold_ = threshold_;
    prior_plateau_ = plateau_;
    // Fast convergence: a flow that is losing ground gives up some more.
    plateau_ = window_ < plateau_ ? static_cast<std::uint32_t>(window_ * (1 + cubic_beta) / 2) : window_;
    // In whole segments, as Linux counts. With few of them, the rounding is much of the reduction.
    const std::uint32_t segments = window_ / mss;
    threshold_ = std::max(static_cast<std::uint32_t>(segments * cubic_beta + 1e-6), 2U) * mss;
    pause();
}

void Cubic::undo() noexcept {
    window_ = std::max(window_, prior_window_);
    threshold_ = std::max(threshold_, prior_threshold_);
    plateau_ = prior_plateau_;
    pause();
}

void Cubic::restart_after_idle(std::int64_t timeouts, std::uint32_t mss) noexcept {
    threshold_ = std::max(threshold_, window_ / 4 * 3);
    const std::uint32_t least = std::min(window_, initial_segments * mss);
    window_ = std::max(window_ >> std::min<std::int64_t>(timeouts, 31), least);
    pause();
}

}  // namespace portico::tcp
