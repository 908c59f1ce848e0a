#pragma once

#include <algorithm>

#include "portico/base/time.hpp"

namespace portico::tcp {

// Round-trip time and the retransmission time-out (RFC 6298).
class RttEstimator {
  public:
    static constexpr Duration initial_timeout = 1s;
    static constexpr Duration longest_timeout = 60s;
    // The floor is under the variation, not under the sum, so that a delayed ACK fits on any path.
    static constexpr Duration least_margin = 200ms;

    void add_sample(Duration sample) noexcept {
        sample = std::max<Duration>(sample, 1us);
        if (!measured()) {
            smoothed_ = minimum_ = sample;
            variation_ = sample / 2;
            return;
        }
        variation_ += (std::chrono::abs(smoothed_ - sample) - variation_) / 4;
        smoothed_ += (sample - smoothed_) / 8;
        minimum_ = std::min(minimum_, sample);
    }

    bool measured() const noexcept { return smoothed_ != Duration::zero(); }
    Duration smoothed() const noexcept { return smoothed_; }
    Duration minimum() const noexcept { return minimum_; }

    Duration timeout(unsigned doublings = 0) const noexcept {
        const Duration base =
            measured() ? smoothed_ + std::max(4 * variation_, least_margin) : initial_timeout;
        return std::min(base * (1 << std::min(doublings, 10U)), longest_timeout);
    }

  private:
    Duration smoothed_{};
    Duration variation_{};
    Duration minimum_{};
};

}  // namespace portico::tcp
