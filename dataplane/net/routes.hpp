// Our addresses, and the next hop towards others.
#pragma once

#include <bit>
#include <optional>
#include <span>
#include <vector>

#include "dataplane/net/link.hpp"
#include "portico/config/settings.hpp"

namespace portico::net {

class Subnet {
  public:
    explicit Subnet(const io::Network& network) noexcept;

    const io::IpAddress& address() const noexcept { return network_.address; }
    unsigned prefix_length() const noexcept { return network_.prefix_length; }
    bool contains(const io::IpAddress& other) const noexcept {
        const auto own = std::bit_cast<Halves>(address().bytes());
        const auto theirs = std::bit_cast<Halves>(other.bytes());
        return (((own[0] ^ theirs[0]) & mask_[0]) | ((own[1] ^ theirs[1]) & mask_[1])) == 0 &&
               other.is_v4() == address().is_v4();
    }
    bool is_broadcast(const io::IpAddress& other) const noexcept { return broadcast_ == other; }

  private:
    using Halves = std::array<std::uint64_t, 2>;

    io::Network network_;
    Halves mask_{};
    // IPv6 has none, nor has a /31 (RFC 3021).
    std::optional<io::IpAddress> broadcast_;
};

struct Interface {
    // Our addresses, with their networks on the link.
    std::vector<Subnet> subnets;
    std::uint16_t mtu;
    Mac mac;
    Link* link;

    bool has(const io::IpAddress& address) const noexcept;
    // The address from which we speak to a host on the link; null if it is not one.
    const io::IpAddress* address_towards(const io::IpAddress& neighbor) const noexcept;
};

struct NextHop {
    std::size_t interface;
    io::IpAddress address;

    friend bool operator==(const NextHop&, const NextHop&) = default;
};

// Longest prefix first, then the order of the settings. A proxy has few routes, so they are searched in turn.
class RouteTable {
  public:
    // Throws Error for settings that cannot work.
    explicit RouteTable(std::span<const config::Port> ports);

    // None for our own addresses, and for those that name no single host. Valid until the next call.
    const std::optional<NextHop>& find(const io::IpAddress& destination) const noexcept {
        Found& found = recent_[destination.to_v4() % recent_.size()];
        if (found.destination != destination) found = {destination, search(destination)};
        return found.hop;
    }
    // A port's own, or a service address.
    bool is_local(const io::IpAddress& address) const noexcept;
    // Whether it could be the address of one other host.
    bool is_peer(const io::IpAddress& address) const noexcept;

  private:
    struct Route {
        Subnet to;
        std::size_t interface;
        std::optional<io::IpAddress> gateway;
    };

    struct Found {
        io::IpAddress destination;
        std::optional<NextHop> hop;
    };

    std::optional<NextHop> search(const io::IpAddress& destination) const noexcept;
    void add_own(const io::Network& network, std::string_view setting);

    std::vector<Subnet> own_;
    std::vector<Route> routes_;
    // Routes never change, so nothing here grows old. At first it says that 0.0.0.0 has no route.
    mutable std::array<Found, 256> recent_{};
};

}  // namespace portico::net
