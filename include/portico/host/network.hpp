// What the kernel says of this host's interfaces, addresses and routes.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "portico/io/address.hpp"

namespace portico::host {

struct Link {
    std::string name;
    int index = 0;
    bool is_ethernet = false;
    bool is_up = false;
    bool has_carrier = false;
    bool has_xdp_program = false;
    std::array<std::uint8_t, 6> mac{};
    std::uint32_t mtu = 0;
    // The bridge or bond that it is a member of, and what a VLAN or macvlan is on. 0 if there is none.
    int master = 0;
    int lower = 0;
};

struct Address {
    static constexpr int loopback = 1;

    int interface;
    io::IpAddress address;

    bool is_link_local() const;
    // From other networks.
    bool is_reachable() const { return interface != loopback && !is_link_local(); }
};

// One for each next hop.
struct Route {
    int interface;
    io::Network to;
    bool is_in_main_table;
    std::uint32_t metric;
};

// These throw Error if the kernel cannot be asked.
std::optional<Link> find_link(int index);
std::optional<Link> find_link(const std::string& name);
std::vector<Link> links();
std::vector<Address> addresses();
// Of all tables.
std::vector<Route> routes();

// 0 if there is no route.
int interface_towards(const io::IpAddress& destination);
// Whether the host would take a TCP segment for itself, if it arrived on that interface.
bool is_delivered_locally(const io::IpAddress& source, const io::Endpoint& destination, int interface);
// The first that has an address in it.
std::optional<std::string> interface_in(const io::Network& network);
std::string interface_name(int index);

}  // namespace portico::host
