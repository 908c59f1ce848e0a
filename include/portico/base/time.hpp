#pragma once

#include <chrono>

namespace portico {

using Duration = std::chrono::nanoseconds;
// Monotonic time. Code that runs on an io::Loop reads it from there, so that tests can set it.
using Instant = std::chrono::time_point<std::chrono::steady_clock, Duration>;
using WallTime = std::chrono::time_point<std::chrono::system_clock, std::chrono::milliseconds>;

inline constexpr Instant never = Instant::max();

using namespace std::chrono_literals;

}  // namespace portico
