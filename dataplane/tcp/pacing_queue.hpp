// Connections whose next frame is due sooner than the loop's timers, which count milliseconds, can tell.
#pragma once

#include <array>
#include <cstdint>

#include "dataplane/tcp/connection.hpp"

namespace portico::tcp {

class PacingQueue {
  public:
    using Connections = List<Connection, PendingTag>;

    // Does nothing if that is far enough off for a timer.
    void add(Connection& connection, Instant due, Instant now) noexcept {
        if (first_ == end_) first_ = end_ = tick_of(now);
        const std::int64_t tick = std::max(tick_of(due) + 1, first_);
        if (tick >= first_ + slot_count) return;
        slot(tick).push_back(connection);
        end_ = std::max(end_, tick + 1);
    }
    void release_due(Instant now, Connections& ready) noexcept {
        for (; first_ < end_ && first_ <= tick_of(now); ++first_) ready.splice(ready.end(), slot(first_));
    }
    Instant next_due() noexcept {
        for (std::int64_t tick = first_; tick < end_; ++tick) {
            if (!slot(tick).empty()) return Instant(tick * resolution);
        }
        return never;
    }

  private:
    static constexpr Duration resolution = 125us;
    static constexpr std::int64_t slot_count = 32;

    static std::int64_t tick_of(Instant time) noexcept { return time.time_since_epoch() / resolution; }
    Connections& slot(std::int64_t tick) noexcept {
        return slots_[static_cast<std::size_t>(tick % slot_count)];
    }

    std::array<Connections, slot_count> slots_;
    // The ticks whose slots may be in use.
    std::int64_t first_ = 0;
    std::int64_t end_ = 0;
};

}  // namespace portico::tcp
