#include "dataplane/port/device.hpp"

#include <rte_mbuf.h>

#include <algorithm>
#include <bit>

#include "dataplane/port/eth_device.hpp"
#include "dataplane/port/kernel/kernel_device.hpp"
#include "portico/base/log.hpp"
#include "portico/host/device_arguments.hpp"

namespace portico::port {

Device::Device(const config::Port& port, const config::Settings& settings)
    : low_water_(2 * ring_size + settings.dataplane.mbufs / 8),
      mtu_(port.mtu),
      vlan_(static_cast<std::uint16_t>(port.vlan)),
      is_in_bridge_(settings.transit.mode == config::TransitMode::bridge) {}

void Device::limit_mtu(std::uint32_t largest) {
    if (largest >= mtu_) return;
    log::info("port {}: its device takes an MTU of only {}, so that is used", name_, largest);
    mtu_ = largest;
}

std::unique_ptr<Device> Device::open(const config::Port& port, const config::Settings& settings,
                                     const net::Steering& steering) {
    if (host::DeviceArguments(port.device).is_kernel())
        return std::make_unique<KernelDevice>(port, settings, steering);
    return std::make_unique<EthDevice>(port, settings, steering);
}

PoolShape Device::pool_share(const config::Port& port, const config::Dataplane& dataplane) {
    constexpr std::uint32_t frame_overhead = 256 + 32;
    const host::DeviceArguments device(port.device);
    // af_packet wants room for a whole ring slot.
    std::uint32_t room = device.is_af_packet() ? std::bit_ceil(port.mtu + 128) : port.mtu + frame_overhead;
    if (!device.cards().empty()) room = room_for_hardware(port.mtu);
    if (device.is_af_xdp()) room = PoolShape::room_in_a_page;
    // The third ring's worth is for the pool's caches and the frames on their way.
    return {dataplane.mbufs + 3 * ring_size, std::max<std::uint32_t>(room, RTE_MBUF_DEFAULT_DATAROOM)};
}

void Device::make_pools(std::size_t queues, std::size_t cores, PoolShape shape, int socket,
                        PoolLayout layout) {
    // DPDK wants the names to differ.
    static std::size_t pools_made = 0;
    const std::uint32_t share = shape.count;
    for (std::size_t queue = 0; queue < queues; ++queue) {
        shape.count = share * static_cast<std::uint32_t>((cores - queue + queues - 1) / queues);
        pools_.push_back(make_pool(fmt::format("pool{}", pools_made++), shape, socket, layout));
    }
}

void Device::log_start(const config::Port& port, std::size_t cores) const {
    log::info("port {}: {}, {} of {} cores with a queue, checksum offload {}, TSO {}", name_,
              port.address.empty() ? "no address" : port.address.front().to_string(), queues(), cores,
              offloads_.checksum ? "on" : "off", offloads_.offload_size != 0 ? "on" : "off");
}

void Device::report(metrics::Report& report) {
    for (const PoolPtr& each : pools_) {
        report.gauge("mbufs.capacity", "Packet buffers in all pools", each->size);
        report.gauge("mbufs.free", "Packet buffers in the pools and their caches",
                     ::rte_mempool_avail_count(each.get()));
    }
    const auto dropped = [&](const char* reason, std::uint64_t count) {
        report.counter("port.drops", "Frames dropped", count, {"reason", reason});
    };
    const Drops counts = drops();
    dropped("rx_ring_full", counts.rx_ring_full);
    dropped("rx_no_mbuf", counts.rx_no_mbuf);
    dropped("rx_error", counts.rx_error);
    dropped("tx_error", counts.tx_error);
}

}  // namespace portico::port
