// What the kernel says of a network interface.
#pragma once

#include <string>
#include <vector>

#include "dataplane/net/ethernet.hpp"
#include "portico/io/address.hpp"

namespace portico::port {

struct KernelInterface {
    // Throws Error if there is none of that name, or it is not Ethernet.
    static KernelInterface named(const std::string& name);

    std::string name;
    int index = 0;
    net::Mac mac{};
    std::uint32_t mtu = 0;
    // The host's own, but for IPv6's link-local ones.
    std::vector<io::IpAddress> addresses;
};

}  // namespace portico::port
