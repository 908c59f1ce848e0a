// DPDK's af_packet driver always asks the kernel to reassemble IPv4 fragments. The result fits no slot of the
// ring, so a router or a bridge would lose it. The driver has no option for this, and the request cannot be
// taken back, so the program has a setsockopt() of its own. It changes only that one request, and only while
// this thread holds a FanoutOverride. Every other call goes to libc's function as it is.
#pragma once

#include "portico/base/list.hpp"

namespace portico::port {

class FanoutOverride : Pinned {
  public:
    FanoutOverride() noexcept;
    ~FanoutOverride();
};

}  // namespace portico::port
