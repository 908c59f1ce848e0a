#include "dataplane/net/routes.hpp"

#include <algorithm>

#include "portico/base/error.hpp"

namespace portico::net {
namespace {

constexpr std::uint32_t least_ipv6_mtu = 1280;

const io::IpAddress* own_address_towards(const std::vector<Subnet>& subnets, const io::IpAddress& neighbor) {
    for (const Subnet& subnet : subnets) {
        if (subnet.contains(neighbor) || (is_ipv6_link_local(neighbor) && !subnet.address().is_v4()))
            return &subnet.address();
    }
    return nullptr;
}

}  // namespace

Subnet::Subnet(const io::Network& network) noexcept : network_(network) {
    io::IpAddress::Bytes mask{};
    for (unsigned bit = 0; bit < prefix_length() + (address().is_v4() ? 96 : 0); ++bit)
        mask[bit / 8] |= 0x80 >> bit % 8;
    mask_ = std::bit_cast<Halves>(mask);
    if (address().is_v4() && prefix_length() < 31)
        broadcast_ = io::IpAddress::v4(address().to_v4() | UINT32_MAX >> prefix_length());
}

bool Interface::has(const io::IpAddress& address) const noexcept {
    return std::ranges::find(subnets, address, &Subnet::address) != subnets.end();
}

const io::IpAddress* Interface::address_towards(const io::IpAddress& neighbor) const noexcept {
    return own_address_towards(subnets, neighbor);
}

RouteTable::RouteTable(std::span<const config::Port> ports) {
    for (std::size_t interface = 0; interface < ports.size(); ++interface) {
        const config::Port& port = ports[interface];
        const std::vector<Subnet> subnets(port.address.begin(), port.address.end());
        for (const io::Network& network : port.address) {
            if (!network.address.is_v4() && port.mtu < least_ipv6_mtu)
                throw Error("IPv6 needs a port.mtu of {} or more", least_ipv6_mtu);
            add_own(network, "port.address");
            routes_.push_back({Subnet(network), interface, std::nullopt});
        }
        for (const io::IpAddress& address : port.service_addresses)
            add_own({address, static_cast<std::uint8_t>(address.is_v4() ? 32 : 128)},
                    "port.service_addresses");
        for (const auto& [to, via] : port.routes) {
            if (to.address.is_v4() != via.is_v4() || own_address_towards(subnets, via) == nullptr ||
                is_local(via)) {
                throw Error(
                    "the route to {} via {} needs a gateway of the same IP version, in one of its port's "
                    "networks",
                    to.to_string(), via.to_string());
            }
            routes_.push_back({Subnet(to), interface, via});
        }
    }
    std::ranges::stable_sort(routes_, std::greater(),
                             [](const Route& route) { return route.to.prefix_length(); });
}

void RouteTable::add_own(const io::Network& network, std::string_view setting) {
    if (!is_unicast(network.address))
        throw Error("{} has {}, which is not a unicast address", setting, network.address.to_string());
    if (is_local(network.address)) throw Error("two ports have the address {}", network.address.to_string());
    own_.emplace_back(network);
}

std::optional<NextHop> RouteTable::search(const io::IpAddress& destination) const noexcept {
    // A link-local address does not say which link.
    if (!is_peer(destination) || is_ipv6_link_local(destination)) return std::nullopt;
    for (const Route& route : routes_) {
        if (route.to.contains(destination))
            return NextHop{route.interface, route.gateway.value_or(destination)};
    }
    return std::nullopt;
}

bool RouteTable::is_local(const io::IpAddress& address) const noexcept {
    return std::ranges::any_of(own_, [&](const Subnet& own) { return own.address() == address; });
}

bool RouteTable::is_peer(const io::IpAddress& address) const noexcept {
    return is_unicast(address) && std::ranges::none_of(own_, [&](const Subnet& own) {
               return own.address() == address || own.is_broadcast(address);
           });
}

}  // namespace portico::net
