#include "dataplane/port/kernel/kernel_device.hpp"

#include <rte_memory.h>

#include <algorithm>

#include "dataplane/port/kernel/host_filters.hpp"
#include "dataplane/port/kernel/ring_receiver.hpp"
#include "dataplane/port/kernel/router_receiver.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"
#include "portico/host/port_checks.hpp"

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

}  // namespace

KernelDevice::KernelDevice(const config::Port& port, const config::Settings& settings,
                           const net::Steering& steering)
    : Device(port, settings), interface_(port, settings) {
    name_ = printable(port.device);
    offloads_ = kernel_offloads(port.offloads);
    mac_ = interface_.link().mac;
    limit_mtu(interface_.link().mtu);
    try {
        start(port, settings, steering.cores());
    } catch (const Error& error) {
        throw Error("cannot open port {}: {}", name_, error.what());
    }
    log_start(port, steering.cores());
}

void KernelDevice::start(const config::Port& port, const config::Settings& settings, std::size_t cores) {
    const host::Link& interface = interface_.link();
    const std::vector<io::IpAddress> addresses = host::accepted_addresses(port, settings);
    const bool forwards = settings.transit.mode != config::TransitMode::off;
    const FramePatterns taken = forwards ? all_packets() : packets_to(addresses);
    FramePatterns seen = taken;
    std::ranges::copy(link_messages(), std::back_inserter(seen));

    make_pools(cores, cores, pool_share(port, settings.dataplane), SOCKET_ID_ANY, PoolLayout::dense);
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

    try {
        host_filters_ = attach_host_filters(interface, addresses, taken);
    } catch (const Error& error) {
        for (const host::Address& own : host::addresses()) {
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
