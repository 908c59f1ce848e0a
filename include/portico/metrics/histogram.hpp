#pragma once

#include <array>
#include <cstdint>

#include "portico/base/time.hpp"

namespace portico::metrics {

struct Histogram {
    static constexpr std::array<Duration, 16> bounds{100us, 250us, 500us, 1ms,   2500us, 5ms,    10ms, 25ms,
                                                     50ms,  100ms, 250ms, 500ms, 1s,     2500ms, 10s,  60s};

    void note(Duration time) noexcept {
        std::size_t bucket = 0;
        while (bucket < bounds.size() && time > bounds[bucket]) ++bucket;
        ++counts[bucket];
        sum += time;
    }

    // Each of the times up to its bound, and above the one before. The last has no bound.
    std::array<std::uint64_t, bounds.size() + 1> counts{};
    // Whole nanoseconds would overflow within days on a busy proxy.
    std::chrono::duration<double> sum{};
};

}  // namespace portico::metrics
