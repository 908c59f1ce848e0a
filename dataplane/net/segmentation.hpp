// A frame that stands for several packets has to become them again before it is forwarded.
#pragma once

#include <functional>
#include <string_view>

#include "dataplane/net/ip.hpp"

namespace portico::net {

// Calls `take` with each whole frame. `packet` is what `frame` holds. False unless that is TCP or UDP.
bool cut_into_packets(std::string_view frame, const IpPacket& packet, std::uint16_t segment_size,
                      const std::function<void(std::string_view)>& take);

}  // namespace portico::net
