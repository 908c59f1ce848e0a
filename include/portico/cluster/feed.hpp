// After GET /feed, a node sends frames for as long as the session lasts.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "portico/io/stream.hpp"
#include "portico/io/task.hpp"

namespace portico::cluster {

// Frames of other types are skipped.
enum class FrameType : std::uint8_t {
    // A message of hints::Feed.
    hints = 1,
    // Shows that the node is alive.
    heartbeat = 2,
};

inline constexpr std::size_t max_frame_size = std::size_t{128} << 10;

struct Frame {
    FrameType type;
    std::string payload;
};

io::Chain encode_frame(FrameType type, std::string_view payload);
// Nothing if the stream ends, is silent for `patience`, or brings too large a frame.
io::Task<std::optional<Frame>> receive_frame(io::Stream& stream, Duration patience);

}  // namespace portico::cluster
