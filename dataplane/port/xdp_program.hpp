// The program that hands an interface's frames to af_xdp. The one that DPDK would attach outlives the
// process, unless that ends in good order and with its privileges, and it needs a driver with XDP of its own.
#pragma once

#include "portico/base/file_descriptor.hpp"
#include "portico/host/network.hpp"

namespace portico::port {

struct XdpProgram {
    // The kernel removes the program when this closes.
    FileDescriptor link;
    // It runs after the driver and not in it, so every frame is copied.
    bool is_generic = false;
};

// Attaches libxdp's program, which DPDK then finds and uses. Throws Error.
XdpProgram attach_xdp_program(const host::Link& interface);
// Attaches anew the program that DPDK has put there. Throws Error.
XdpProgram adopt_xdp_program(const host::Link& interface);

}  // namespace portico::port
