#include "dataplane/port/kernel/kernel_device.hpp"

#include <rte_memory.h>
#include <sys/un.h>

#include <algorithm>

#include "dataplane/port/device_arguments.hpp"
#include "dataplane/port/kernel/host_filters.hpp"
#include "dataplane/port/kernel/ring_receiver.hpp"
#include "dataplane/port/kernel/router_receiver.hpp"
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
            .max_mbufs = MessageBatch::max_mbufs,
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

io::HostLink usable_interface(const config::Port& port) {
    const std::optional<std::string> given = DeviceArguments(port.device).value("iface");
    if (!given || port.device != "kernel,iface=" + *given) throw Error("write it as \"kernel,iface=NAME\"");
    const std::string name = printable(*given);
    const std::optional<io::HostLink> interface = io::find_host_link(*given);
    if (!interface) throw Error("there is no network interface \"{}\"", name);
    if (!interface->is_ethernet) throw Error("{} is not an Ethernet interface", name);
    if (!interface->master.empty())
        throw Error("{} is a member of {}: name that instead", name, printable(interface->master));
    if (port.mtu > interface->mtu)
        throw Error("{} has an MTU of {}: set port.mtu to that", name, interface->mtu);
    return *interface;
}

// A service address may be on another interface of the host, where a routing daemon finds and announces it.
void check_host_addresses(const io::HostLink& interface, const config::Port& port,
                          std::span<const io::IpAddress> taken, config::TransitMode transit) {
    for (const auto& [holder, address] : io::host_addresses()) {
        const bool is_here = holder == interface.index;
        if (std::ranges::count(port.address, address, &io::Network::address) > 0 ||
            (is_here && std::ranges::count(taken, address) > 0)) {
            throw Error("{} is the host's own address, on {}: give the port one that nobody has",
                        address.to_string(), printable(io::interface_name(holder)));
        }
        if (transit == config::TransitMode::router && is_here && !net::is_ipv6_link_local(address)) {
            throw Error("a router needs its interface to itself, but the host has {} on {}",
                        address.to_string(), printable(interface.name));
        }
    }
}

// A second process would replace the first one's filters. An abstract socket's name belongs to the network
// namespace, and is free again however its holder ends.
FileDescriptor lock_address(const io::HostLink& interface, const io::IpAddress& address) {
    const std::string name = fmt::format("portico/port/{}/{}", interface.index, address.to_string());
    sockaddr_un lock{AF_UNIX, {}};
    const std::size_t size = offsetof(sockaddr_un, sun_path) + 1 + name.copy(&lock.sun_path[1], name.size());
    FileDescriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&lock), static_cast<socklen_t>(size)) == 0)
        return socket;
    if (errno != EADDRINUSE) throw Error("cannot take {}: {}", address.to_string(), errno_text(errno));
    throw Error("cannot take {}: another dataplane has it; `ss -xap src @{}` shows the process",
                address.to_string(), name);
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
    if (settings.transit.mode == config::TransitMode::bridge)
        throw Error("a bridge needs an af_xdp, af_packet or bound port");
    const io::HostLink interface = usable_interface(port);
    const std::vector<io::IpAddress> addresses = own_addresses(port, settings);
    check_host_addresses(interface, port, addresses, settings.transit.mode);
    for (const io::IpAddress& address : addresses) {
        if (std::ranges::count(port.address, address, &io::Network::address) +
                std::ranges::count(port.service_addresses, address) >
            0)
            address_locks_.push_back(lock_address(interface, address));
    }
    mac_ = interface.mac;

    const bool forwards = settings.transit.mode != config::TransitMode::off;
    const FramePatterns taken = forwards ? all_packets() : packets_to(addresses);
    FramePatterns seen = taken;
    std::ranges::copy(link_messages(), std::back_inserter(seen));

    make_pools(cores, cores, pool_share(port, settings.dataplane), SOCKET_ID_ANY, true);
    std::optional<std::uint16_t> group;
    const SocketProgram filter = filter_program(seen);
    for (std::size_t core = 0; core < cores; ++core) {
        if (forwards) {
            receivers_.push_back(std::make_unique<RouterReceiver>(interface, filter, pool(core)));
        } else {
            receivers_.push_back(std::make_unique<RingReceiver>(interface, filter, pool(core)));
        }
        if (cores > 1) group = receivers_.back()->join_fanout(group);
        senders_.emplace_back(interface);
    }
    // Neighbour discovery comes by multicast.
    if (!std::ranges::all_of(addresses, &io::IpAddress::is_v4))
        receivers_.front()->receive_all_multicast(interface);

    try {
        host_filters_ = attach_host_filters(interface, addresses, taken);
    } catch (const Error& error) {
        for (const io::HostAddress& own : io::host_addresses()) {
            if (std::ranges::count(addresses, own.address) > 0)
                throw Error("the host has {} too, and would reset its connections, because {}",
                            own.address.to_string(), error.what());
        }
        log::warning("port {}: {}. So this host cannot reach the port, and must not forward IP on {}", name_,
                     error.what(), printable(interface.name));
    }
}

Device::Drops KernelDevice::drops() {
    Drops total;
    for (const auto& receiver : receivers_) {
        const PacketReceiver::Drops& each = receiver->drops();
        total.rx_ring_full += each.no_room;
        total.rx_error += each.unreadable;
    }
    for (const PacketSender& sender : senders_) total.tx_error += sender.unsent();
    return total;
}

}  // namespace portico::port
