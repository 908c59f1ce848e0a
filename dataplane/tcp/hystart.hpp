#pragma once

#include <algorithm>
#include <cstdint>

#include "dataplane/tcp/sequence.hpp"
#include "portico/base/time.hpp"

namespace portico::tcp {

// HyStart++ (RFC 9406): ends the first slow start when the round trip grows, before the queue overflows.
class HyStart {
  public:
    explicit HyStart(Seq first) noexcept : round_end_(first) {}

    // `in_flight` is what remains after the ACK that gave the sample.
    void add_sample(Duration rtt, Range in_flight) noexcept {
        if (in_flight.begin > round_end_) {
            round_end_ = in_flight.end;
            previous_least_ = least_;
            least_ = unknown;
            samples_ = 0;
            if (cautious()) ++cautious_rounds_;
        }
        least_ = static_cast<Microseconds>(std::min<std::int64_t>(least_, rtt / 1us));
        if (samples_ < samples_needed) ++samples_;
        if (samples_ < samples_needed || previous_least_ == unknown) return;
        if (cautious()) {
            // The rise was only jitter.
            if (least_ < baseline_) cautious_rounds_ = 0;
        } else if (least_ >= previous_least_ + std::clamp<Microseconds>(previous_least_ / 8, 4000, 16000)) {
            baseline_ = least_;
            cautious_rounds_ = 1;
        }
    }

    // What the window's growth is to be divided by.
    std::uint32_t divisor() const noexcept { return cautious() ? 4 : 1; }
    bool finished() const noexcept { return cautious_rounds_ > 5; }

  private:
    using Microseconds = std::uint32_t;
    static constexpr Microseconds unknown = UINT32_MAX;
    static constexpr std::uint8_t samples_needed = 8;

    bool cautious() const noexcept { return cautious_rounds_ > 0; }

    Seq round_end_;
    Microseconds least_ = unknown;
    Microseconds previous_least_ = unknown;
    Microseconds baseline_ = 0;
    std::uint8_t samples_ = 0;
    std::uint8_t cautious_rounds_ = 0;
};

}  // namespace portico::tcp
