#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "dataplane/net/link.hpp"
#include "portico/config/settings.hpp"

namespace portico::net {

struct Subnet {
    Ipv4Address address = 0;
    std::uint32_t mask = 0;

    explicit Subnet(const io::Network& network) noexcept
        : address(network.address.to_v4()),
          mask(static_cast<std::uint32_t>(~std::uint64_t{0} << (32 - network.prefix_length))) {}
    bool contains(Ipv4Address other) const noexcept { return ((address ^ other) & mask) == 0; }
    // A /31 has none (RFC 3021).
    bool is_broadcast(Ipv4Address other) const noexcept { return ~mask > 1 && other == (address | ~mask); }
};

struct Interface {
    // Our address, and the network on the link.
    Subnet subnet;
    std::uint16_t mtu;
    Mac mac;
    Link* link;
};

struct NextHop {
    std::size_t interface;
    Ipv4Address address;
    friend bool operator==(const NextHop&, const NextHop&) = default;
};

// Longest prefix first, then the order of the settings. A proxy has few routes, so they are searched in turn.
class RouteTable {
  public:
    // Throws Error for settings that cannot work.
    explicit RouteTable(std::span<const config::Port> ports);

    // None for our own addresses, and for those that name no single host.
    std::optional<NextHop> find(Ipv4Address destination) const noexcept;
    bool is_local(Ipv4Address address) const noexcept;
    // Whether it could be the address of one other host.
    bool is_peer(Ipv4Address address) const noexcept;

  private:
    struct Route {
        Subnet to;
        std::size_t interface;
        std::optional<Ipv4Address> gateway;
    };

    std::vector<Subnet> own_;
    std::vector<Route> routes_;
};

}  // namespace portico::net
