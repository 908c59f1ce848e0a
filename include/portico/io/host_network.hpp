// What the kernel says of this host's interfaces, addresses and routes.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "portico/io/address.hpp"

namespace portico::io {

struct HostLink {
    std::string name;
    int index = 0;
    bool is_ethernet = false;
    std::array<std::uint8_t, 6> mac{};
    std::uint32_t mtu = 0;
    // The bridge or bond that it is a member of; empty if there is none.
    std::string master;
};

struct HostAddress {
    int interface;
    IpAddress address;
};

// Nothing if there is none of that name. This and the next throw Error if the kernel cannot be asked.
std::optional<HostLink> find_host_link(const std::string& name);
std::vector<HostAddress> host_addresses();

// Whether the host would take a TCP segment for itself, if it arrived on that interface.
bool is_delivered_locally(const IpAddress& source, const Endpoint& destination, int interface);

std::string interface_name(int index);

}  // namespace portico::io
