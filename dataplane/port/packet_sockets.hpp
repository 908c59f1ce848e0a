// The af_xdp and af_packet drivers offer no interrupts, and keep to themselves the sockets on which a core
// could sleep. Theirs are the ones that appear in the process while they start.
#pragma once

#include <vector>

namespace portico::port {

// The process's open AF_XDP and AF_PACKET sockets, in ascending order. Empty without /proc.
std::vector<int> packet_sockets();

}  // namespace portico::port
