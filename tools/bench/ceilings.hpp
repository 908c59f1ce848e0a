// What a port can do with no TCP stack behind it. Each runs on one core, and throws Error.
#pragma once

#include "portico/config/settings.hpp"
#include "tools/bench/results.hpp"

namespace portico::load {

// Sends frames of `size` bytes to nobody in particular, as fast as the port takes them.
FrameCount send_frames(const config::Settings& settings, std::size_t size, std::optional<Duration> duration);

// Counts the frames that arrive. Time runs from the first.
FrameCount receive_frames(const config::Settings& settings, std::optional<Duration> duration);

inline constexpr std::size_t max_fixed_reply = 32 << 10;

// Answers every IPv4 TCP segment that has data with one HTTP response. It keeps no state, so it sends nothing
// again and heeds no window. Counts the frames sent.
FrameCount respond(const config::Settings& settings, std::size_t body_size, std::optional<Duration> duration);

}  // namespace portico::load
