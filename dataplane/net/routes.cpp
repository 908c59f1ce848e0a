#include "dataplane/net/routes.hpp"

#include <algorithm>

#include "portico/base/error.hpp"

namespace portico::net {

RouteTable::RouteTable(std::span<const config::Port> ports) {
    for (const config::Port& port : ports) {
        const io::IpAddress& address = port.address.address;
        if (!address.is_v4() || !is_unicast(address.to_v4())) {
            throw Error("port.address {} is not a unicast IPv4 address", address.to_string());
        }
        if (is_local(address.to_v4())) throw Error("two ports have the address {}", address.to_string());
        const std::size_t interface = own_.size();
        routes_.push_back({own_.emplace_back(port.address), interface, std::nullopt});
        for (const auto& [to, via] : port.routes) {
            if (!to.address.is_v4() || !port.address.contains(via) || via == address) {
                throw Error("the route to {} via {} needs an IPv4 destination and a gateway in {}",
                            to.to_string(), via.to_string(), port.address.to_string());
            }
            routes_.push_back({Subnet(to), interface, via.to_v4()});
        }
    }
    std::ranges::stable_sort(routes_, std::greater(), [](const Route& route) { return route.to.mask; });
}

std::optional<NextHop> RouteTable::find(Ipv4Address destination) const noexcept {
    if (!is_peer(destination)) return std::nullopt;
    for (const Route& route : routes_) {
        if (route.to.contains(destination))
            return NextHop{route.interface, route.gateway.value_or(destination)};
    }
    return std::nullopt;
}

bool RouteTable::is_local(Ipv4Address address) const noexcept {
    for (const Subnet& own : own_) {
        if (own.address == address) return true;
    }
    return false;
}

bool RouteTable::is_peer(Ipv4Address address) const noexcept {
    for (const Subnet& own : own_) {
        if (own.address == address || own.is_broadcast(address)) return false;
    }
    return is_unicast(address);
}

}  // namespace portico::net
