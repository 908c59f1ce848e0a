#include "dataplane/port/host_interface.hpp"

#include <algorithm>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/host/device_arguments.hpp"
#include "portico/host/ethtool.hpp"
#include "portico/host/port_checks.hpp"
#include "portico/host/port_lock.hpp"

namespace portico::port {

HostInterface::HostInterface(const config::Port& port, const config::Settings& settings) {
    const std::string name = host::DeviceArguments(port.device).interface();
    const std::optional<host::Link> found = host::find_link(name);
    if (!found) throw Error("{} has gone", printable(name));
    link_ = *found;

    // Another process with the same address would answer too, and would replace a kernel port's filters.
    const std::vector<io::IpAddress> addresses = host::accepted_addresses(port, settings);
    for (const io::IpAddress& address : addresses) {
        if (std::ranges::count(port.address, address, &io::Network::address) > 0 ||
            std::ranges::count(port.service_addresses, address) > 0)
            locks_.push_back(host::lock_for_port(link_.index, address.to_string()));
    }
    if (locks_.empty()) locks_.push_back(host::lock_for_port(link_.index, "bridge"));

    // Neighbour discovery comes by multicast.
    if (!std::ranges::all_of(addresses, &io::IpAddress::is_v4)) join(PACKET_MR_ALLMULTI, "receive multicast");
    // The kernel tells a card only of the VLANs that it has interfaces for.
    if (port.vlan != 0 && host::is_feature_on(name, "rx-vlan-filter"))
        join(PACKET_MR_PROMISC, "receive a VLAN");
}

void HostInterface::join(std::uint16_t kind, std::string_view purpose) {
    memberships_.emplace_back(PacketSocket::Direction::sending, 0)
        .set_option(SOL_PACKET, PACKET_ADD_MEMBERSHIP, packet_mreq{link_.index, kind}, purpose);
}

LinkState HostInterface::state(std::uint32_t mtu) const {
    using enum LinkState::Kind;
    const std::string name = printable(link_.name);
    const std::optional<host::Link> now = host::find_link(link_.index);
    if (!now) return {lost, name + " has been removed, or given to another driver"};
    if (now->mac != link_.mac) return {lost, name + " has a new Ethernet address"};
    if (now->mtu < mtu) return {lost, fmt::format("{} now has an MTU of {}", name, now->mtu)};
    if (!now->is_up) return {down, fmt::format("{0} is down; `ip link set {0} up` brings it up", name)};
    return now->has_carrier ? LinkState() : LinkState{down, name + " has no carrier"};
}

}  // namespace portico::port
