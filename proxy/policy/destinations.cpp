#include "proxy/policy/destinations.hpp"

#include <algorithm>
#include <array>

namespace portico::proxy {
namespace {

bool is_local_or_special(const io::IpAddress& address) {
    using io::IpAddress;
    static const std::array<io::Network, 7> networks{{
        {IpAddress::v4(0x00000000), 8},                 // this host
        {IpAddress::v4(0x7f000000), 8},                 // loopback
        {IpAddress::v4(0xa9fe0000), 16},                // link-local
        {IpAddress::v4(0xe0000000), 3},                 // multicast, reserved and broadcast
        {IpAddress(IpAddress::Bytes{}), 96},            // ::, ::1 and IPv4-compatible
        {IpAddress(IpAddress::Bytes{0xfe, 0x80}), 10},  // link-local
        {IpAddress(IpAddress::Bytes{0xff}), 8},         // multicast
    }};
    return io::any_contains(networks, address);
}

// The IPv4 address to which NAT64 (RFC 6052) or 6to4 (RFC 3056) would take a packet.
std::optional<io::IpAddress> carried_ipv4(const io::IpAddress& address) {
    using io::IpAddress;
    static const io::Network nat64{IpAddress(IpAddress::Bytes{0, 0x64, 0xff, 0x9b}), 96};
    static const io::Network six_to_four{IpAddress(IpAddress::Bytes{0x20, 0x02}), 16};
    if (nat64.contains(address)) return IpAddress::v4(address.to_v4());
    if (!six_to_four.contains(address)) return std::nullopt;
    IpAddress::Bytes bytes = IpAddress().bytes();
    std::copy_n(&address.bytes()[2], 4, &bytes[12]);
    return IpAddress(bytes);
}

bool has_address(const config::Port& port, const io::IpAddress& address) {
    return std::ranges::count(port.address, address, &io::Network::address) +
               std::ranges::count(port.service_addresses, address) >
           0;
}

bool is_part_of_cluster(const config::Settings& settings, const io::Endpoint& destination) {
    const auto& nodes = settings.cluster.nodes;
    const auto is_destination = [&](const config::Server& node) {
        return node.port == destination.port && io::IpAddress::parse(node.host) == destination.address;
    };
    if (std::any_of(nodes.begin(), nodes.end(), is_destination) || settings.node.listen == destination ||
        settings.admin.listen == destination)
        return true;
    const bool has_port_address =
        std::any_of(settings.ports.begin(), settings.ports.end(),
                    [&](const config::Port& port) { return has_address(port, destination.address); });
    const auto is_own = [&](const io::Endpoint& own) {
        return own == destination ||
               (own.port == destination.port && own.address.is_unspecified() && has_port_address);
    };
    return std::ranges::any_of(settings.proxy.listen, is_own) ||
           std::ranges::any_of(settings.tls.listen, is_own) ||
           std::ranges::any_of(settings.tls.passthrough, is_own);
}

}  // namespace

bool destination_allowed(const config::Settings& settings, const io::Endpoint& destination) {
    const io::IpAddress& address = destination.address;
    if (const auto ipv4 = carried_ipv4(address);
        ipv4 && !destination_allowed(settings, {*ipv4, destination.port}))
        return false;
    if (io::any_contains(settings.access.deny_destinations, address) ||
        is_part_of_cluster(settings, destination))
        return false;
    return !is_local_or_special(address) || io::any_contains(settings.access.allow_destinations, address);
}

}  // namespace portico::proxy
