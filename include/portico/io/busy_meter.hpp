// The share of recent time that a thread has spent on work.
#pragma once

#include <algorithm>

#include "portico/io/driver.hpp"

namespace portico::io {

class BusyMeter {
  public:
    explicit BusyMeter(Driver& driver) noexcept : driver_(driver), since_(driver.loop().now()) {}

    // Over the time between earlier calls, taken at least 200 ms at a time.
    unsigned percent() noexcept {
        const Instant now = driver_.loop().now();
        if (now - since_ < 200ms) return percent_;
        percent_ = std::min(
            static_cast<unsigned>(100 * (driver_.busy_time() - busy_before_) / (now - since_)), 100U);
        busy_before_ = driver_.busy_time();
        since_ = now;
        return percent_;
    }

  private:
    Driver& driver_;
    Instant since_;
    Duration busy_before_{};
    unsigned percent_ = 0;
};

}  // namespace portico::io
