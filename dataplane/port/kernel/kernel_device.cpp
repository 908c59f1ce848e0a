#include "dataplane/port/kernel/kernel_device.hpp"

#include <rte_memory.h>

#include <algorithm>

#include "dataplane/port/device_arguments.hpp"
#include "dataplane/port/kernel/host_filters.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"

namespace portico::port {
namespace {

// The kernel cuts frames up and sums them if the card does not. It delivers joined and unfinished ones
// whether or not they are wanted.
Offloads kernel_offloads(bool are_wanted) {
    const std::uint16_t size = are_wanted ? largest_offloaded_payload : 0;
    return {.receive_checksum = true,
            .checksum = are_wanted,
            .checksum_ipv6 = are_wanted,
            .multi_segment = are_wanted,
            .offload_size = size,
            .offload_size_ipv6 = size,
            .max_mbufs = PacketSocket::max_mbufs,
            .large_receive = true,
            .is_kernel = true};
}

// This port's come first. A packet for any port's address is accepted on every port.
std::vector<io::IpAddress> own_addresses(const config::Port& port, const config::Settings& settings) {
    std::vector<io::IpAddress> addresses;
    const auto add = [&](const io::IpAddress& address) {
        if (std::ranges::count(addresses, address) == 0) addresses.push_back(address);
    };
    for (const io::Network& own : port.address) add(own.address);
    for (const config::Port& each : settings.ports) {
        for (const io::Network& own : each.address) add(own.address);
        std::ranges::for_each(each.service_addresses, add);
    }
    return addresses;
}

void check_interface(const KernelInterface& interface, const config::Port& port,
                     config::TransitMode transit) {
    const std::string name = printable(interface.name);
    if (port.mtu > interface.mtu)
        throw Error("{} has an MTU of {}: set port.mtu to that", name, interface.mtu);
    for (const io::Network& own : port.address) {
        if (std::ranges::count(interface.addresses, own.address) > 0)
            throw Error("{} is the host's own address: give the port one that nobody has",
                        own.address.to_string());
    }
    if (transit == config::TransitMode::bridge)
        throw Error("a bridge needs an af_xdp, af_packet or bound port");
    if (transit == config::TransitMode::router && !interface.addresses.empty()) {
        throw Error("a router needs its interface to itself, but the host has {} on {}",
                    interface.addresses.front().to_string(), name);
    }
}

}  // namespace

KernelDevice::KernelDevice(const config::Port& port, const config::Settings& settings,
                           const net::Steering& steering)
    : Device(settings.dataplane) {
    name_ = printable(port.device);
    offloads_ = kernel_offloads(port.offloads);
    try {
        start(port, settings, steering.cores());
    } catch (const Error& error) {
        throw Error("cannot open port {}: {}", name_, error.what());
    }
    log_start(port, steering.cores());
}

void KernelDevice::start(const config::Port& port, const config::Settings& settings, std::size_t cores) {
    const std::optional<std::string> name = DeviceArguments(port.device).value("iface");
    if (!name || port.device != "kernel,iface=" + *name) throw Error("write it as \"kernel,iface=NAME\"");
    const KernelInterface interface = KernelInterface::named(*name);
    check_interface(interface, port, settings.transit.mode);
    mac_ = interface.mac;

    const bool forwards = settings.transit.mode != config::TransitMode::off;
    const std::vector<io::IpAddress> addresses = own_addresses(port, settings);
    const FramePatterns taken = forwards ? all_packets() : packets_to(addresses);
    FramePatterns seen = taken;
    std::ranges::copy(link_messages(), std::back_inserter(seen));

    make_pools(cores, cores, pool_share(port, settings.dataplane), SOCKET_ID_ANY, true);
    std::optional<std::uint16_t> group;
    while (sockets_.size() < cores) {
        PacketSocket& socket =
            sockets_.emplace_back(interface, filter_program(seen), pool(sockets_.size()), forwards);
        if (cores > 1) group = socket.join_fanout(group);
    }
    // Neighbour discovery comes by multicast.
    if (!std::ranges::all_of(addresses, &io::IpAddress::is_v4))
        sockets_.front().receive_all_multicast(interface);

    try {
        host_filters_ = attach_host_filters(interface, addresses, taken);
    } catch (const Error& error) {
        log::warning("port {}: {}. So this host cannot reach the port, and must not forward IP on {}", name_,
                     error.what(), printable(*name));
    }
}

Device::Drops KernelDevice::drops() {
    Drops total;
    for (PacketSocket& socket : sockets_) {
        const PacketSocket::Drops& each = socket.drops();
        total.rx_ring_full += each.no_room;
        total.rx_error += each.unreadable;
        total.tx_error += each.unsent;
    }
    return total;
}

}  // namespace portico::port
