// Two traffic-control filters that let the host and a port share an interface and its link address.
//
// The one on the way in keeps the port's packets from the host, once the packet sockets have seen them. A
// host that forwards IP would otherwise route them, or refuse them in ICMP. The one on the way out turns back
// the frames that the two send each other, which no switch would return.
//
// Filters outlive a process, and this one gives up the privilege to remove them. So each is only a jump
// through a table of programs, which the kernel empties when the process ends.
#pragma once

#include <span>

#include "dataplane/port/kernel/frame_patterns.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/host/network.hpp"

namespace portico::port {

// They work for as long as the result is open. `taken` is what the host is not to see. Throws Error.
FileDescriptor attach_host_filters(const host::Link& interface, std::span<const io::IpAddress> addresses,
                                   const FramePatterns& taken);

}  // namespace portico::port
