// Classic BPF for packet sockets, which needs no privilege beyond the socket's.
#pragma once

#include <linux/filter.h>

#include <vector>

#include "dataplane/port/kernel/frame_patterns.hpp"

namespace portico::port {

using SocketProgram = std::vector<sock_filter>;

// Takes the arriving frames that match a pattern, unless they belong to a VLAN.
SocketProgram filter_program(const FramePatterns& patterns);
// For a fanout group: gives a TCP segment's place in net::Steering's table, so that it comes to its own core.
SocketProgram steering_program();

}  // namespace portico::port
