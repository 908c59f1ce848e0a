#include "dataplane/port/eth_device.hpp"

#include <net/if.h>
#include <poll.h>
#include <rte_dev.h>
#include <rte_ethdev.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

#include "dataplane/port/eal.hpp"
#include "dataplane/port/packet_sockets.hpp"
#include "dataplane/port/xdp_program.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"

namespace portico::port {
namespace {

constexpr std::uint64_t large_receive_offloads = RTE_ETH_RX_OFFLOAD_TCP_LRO | RTE_ETH_RX_OFFLOAD_SCATTER;

Abilities abilities_of(const rte_eth_dev_info& info) {
    const auto has = [&](std::uint64_t offloads) { return (info.tx_offload_capa & offloads) == offloads; };
    const auto receives = [&](std::uint64_t offloads) {
        return (info.rx_offload_capa & offloads) == offloads;
    };
    // The lower of the device's two limits holds for segments that it cuts, too.
    return {info.driver_name,
            receives(RTE_ETH_RX_OFFLOAD_TCP_CKSUM),
            has(RTE_ETH_TX_OFFLOAD_TCP_CKSUM),
            has(RTE_ETH_TX_OFFLOAD_MULTI_SEGS),
            has(RTE_ETH_TX_OFFLOAD_TCP_TSO),
            std::min(info.tx_desc_lim.nb_seg_max, info.tx_desc_lim.nb_mtu_seg_max),
            has(RTE_ETH_TX_OFFLOAD_IPV4_CKSUM),
            receives(large_receive_offloads)};
}

void ask_for(const Offloads& offloads, rte_eth_conf& conf) {
    if (offloads.receive_checksum) conf.rxmode.offloads |= RTE_ETH_RX_OFFLOAD_TCP_CKSUM;
    if (offloads.checksum) conf.txmode.offloads |= RTE_ETH_TX_OFFLOAD_TCP_CKSUM;
    if (offloads.multi_segment) conf.txmode.offloads |= RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    if (offloads.offload_size != 0) conf.txmode.offloads |= RTE_ETH_TX_OFFLOAD_TCP_TSO;
    if (offloads.ipv4_checksum) conf.txmode.offloads |= RTE_ETH_TX_OFFLOAD_IPV4_CKSUM;
    if (offloads.large_receive) conf.rxmode.offloads |= large_receive_offloads;
}

}  // namespace

EthDevice::EthDevice(const config::Port& port, const config::Settings& settings,
                     const net::Steering& steering)
    : Device(settings.dataplane) {
    const config::Dataplane& dataplane = settings.dataplane;
    DeviceArguments arguments(port.device);
    arguments.add_defaults(port.mtu);
    name_ = arguments.name();
    Eal::forget_errors();
    const std::vector<int> earlier_sockets = packet_sockets();
    const std::string interface = arguments.value("iface").value_or("");
    const bool brings_program = arguments.is_af_xdp() && !has_xdp_program(interface);
    probe(arguments);
    handle_.shares_memory = arguments.is_memif();
    Eal::forget_errors();
    rte_eth_dev_info info{};
    check(::rte_eth_dev_info_get(id(), &info), "describe");

    const bool has_rss =
        (info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_RSS_HASH) != 0 ||
        (arguments.is_pci() && (info.flow_type_rss_offloads & RTE_ETH_RSS_NONFRAG_IPV4_TCP) != 0);
    const std::size_t queues =
        std::min<std::size_t>({steering.cores(), info.max_rx_queues, info.max_tx_queues});
    // The kernel spreads frames over all of these drivers' queues, whether or not they are read.
    if ((arguments.is_af_xdp() || arguments.is_af_packet()) && info.max_rx_queues > queues) {
        throw Error("port {} has {} queues, but dataplane.cores has only {}", name_, info.max_rx_queues,
                    queues);
    }
    const PoolShape shape = pool_share(port, dataplane);
    // af_xdp reckons the size of its memory from the number of buffers, so there must be no gaps.
    const bool dense = arguments.is_af_xdp() || (::rte_eal_has_hugepages() == 0 && !arguments.is_pci());
    make_pools(queues, steering.cores(), shape, ::rte_eth_dev_socket_id(id()), dense);

    rte_eth_conf conf{};
    // af_packet claims a limit of 1,500 bytes that it does not have.
    conf.rxmode.mtu = arguments.is_af_packet() ? std::min<std::uint32_t>(port.mtu, RTE_ETHER_MTU) : port.mtu;
    if (arguments.is_tap()) {
        // When it cuts segments, tap counts the Ethernet header against its MTU, which cannot be raised
        // enough.
        conf.rxmode.mtu = std::max<std::uint32_t>(port.mtu, RTE_ETHER_MTU);
        if (port.mtu + RTE_ETHER_HDR_LEN > conf.rxmode.mtu)
            info.tx_offload_capa &= ~RTE_ETH_TX_OFFLOAD_TCP_TSO;
    }
    if (port.offloads)
        offloads_ = choose_offloads(abilities_of(info), shape.room,
                                    settings.transit.mode != config::TransitMode::off);
    ask_for(offloads_, conf);
    reads_its_interrupts_ = std::string_view(info.driver_name).find("mlx") != std::string_view::npos;
    if (queues > 1 && has_rss) {
        conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        rss_key_.assign(net::Steering::key.begin(), net::Steering::key.end());
        rss_key_.resize(info.hash_key_size);
        conf.rx_adv_conf.rss_conf = {
            rss_key_.empty() ? nullptr : rss_key_.data(), static_cast<std::uint8_t>(rss_key_.size()),
            info.flow_type_rss_offloads & (RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV6_TCP)};
    }
    // No capability tells of interrupts: a driver without them fails to start.
    conf.intr_conf.rxq = !dataplane.always_poll && (arguments.is_pci() || arguments.is_tap());
    has_interrupts_ = conf.intr_conf.rxq != 0 && start(info, conf) == 0;
    if (!has_interrupts_) {
        conf.intr_conf.rxq = 0;
        check(start(info, conf), "start");
    }
    if (brings_program) xdp_link_ = tie_xdp_program(interface);
    if (conf.rxmode.mq_mode == RTE_ETH_MQ_RX_RSS) spread_flows(info, steering);

    // Neighbour discovery comes by multicast. A virtual device gets it anyway, and would change its
    // interface.
    const bool has_ipv6 =
        std::ranges::any_of(port.address, [](const io::Network& own) { return !own.address.is_v4(); });
    if (has_ipv6 && arguments.is_pci())
        check_if_supported(::rte_eth_allmulticast_enable(id()), "receive multicast on");

    rte_ether_addr address{};
    check(::rte_eth_macaddr_get(id(), &address), "read the address of");
    std::ranges::copy(address.addr_bytes, mac_.begin());
    find_descriptors(earlier_sockets);
    interrupt_enabled_.resize(queues);
    if (settings.transit.mode == config::TransitMode::bridge)
        check_if_supported(::rte_eth_promiscuous_enable(id()), "take all frames on");
    log_start(port, steering.cores());
}

EthDevice::Handle::~Handle() {
    if (id == none) return;
    // The driver at the other end unmaps the rings without waiting for its cores. Let them run out of frames.
    if (shares_memory) std::this_thread::sleep_for(50ms);
    // Drivers that close without their privileges have much to say.
    const Eal::QuietScope quiet;
    ::rte_eth_dev_stop(id);
    ::rte_eth_dev_close(id);
}

// A driver that cannot be told to let more frames in, such as memif or ena, has no filter to open.
void EthDevice::check_if_supported(int result, std::string_view action) const {
    if (result != -ENOTSUP) check(result, action);
}

void EthDevice::check(int result, std::string_view action) const {
    if (result < 0) throw Error("cannot {} port {}: {}", action, name_, Eal::explain(result));
}

void EthDevice::probe(const DeviceArguments& arguments) {
    if (arguments.is_af_xdp() || arguments.is_af_packet()) {
        const std::string interface = arguments.value("iface").value_or("");
        if (::if_nametoindex(interface.c_str()) == 0) {
            throw Error("cannot open port {}: there is no network interface \"{}\"", name_, interface);
        }
    }
    // PCI devices were probed when DPDK started.
    if (!arguments.is_pci()) check(::rte_dev_probe(arguments.text().c_str()), "open");
    rte_dev_iterator iterator{};
    std::uint16_t found = 0;
    RTE_ETH_FOREACH_MATCHING_DEV(found, name_.c_str(), &iterator) {
        if (handle_.id == Handle::none) handle_.id = found;
    }
    if (handle_.id == Handle::none) {
        throw Error("cannot open port {}: DPDK has no such network device{}", name_,
                    arguments.is_pci() ? "; is it bound to vfio-pci?" : "");
    }
}

int EthDevice::start(const rte_eth_dev_info& info, const rte_eth_conf& conf) {
    const auto count = static_cast<std::uint16_t>(queues());
    const auto socket = static_cast<unsigned>(::rte_eth_dev_socket_id(id()));
    std::uint16_t rx_size = ring_size;
    std::uint16_t tx_size = ring_size;
    int result = ::rte_eth_dev_configure(id(), count, count, &conf);
    if (result == 0) result = ::rte_eth_dev_adjust_nb_rx_tx_desc(id(), &rx_size, &tx_size);
    for (std::uint16_t queue = 0; queue < count && result == 0; ++queue) {
        result = ::rte_eth_rx_queue_setup(id(), queue, rx_size, socket, &info.default_rxconf, pool(queue));
        if (result == 0)
            result = ::rte_eth_tx_queue_setup(id(), queue, tx_size, socket, &info.default_txconf);
    }
    return result == 0 ? ::rte_eth_dev_start(id()) : result;
}

void EthDevice::spread_flows(const rte_eth_dev_info& info, const net::Steering& steering) {
    std::vector<rte_eth_rss_reta_entry64> table((info.reta_size + RTE_ETH_RETA_GROUP_SIZE - 1U) /
                                                RTE_ETH_RETA_GROUP_SIZE);
    for (std::uint32_t i = 0; i < info.reta_size; ++i) {
        rte_eth_rss_reta_entry64& group = table[i / RTE_ETH_RETA_GROUP_SIZE];
        group.mask |= std::uint64_t{1} << i % RTE_ETH_RETA_GROUP_SIZE;
        group.reta[i % RTE_ETH_RETA_GROUP_SIZE] =
            static_cast<std::uint16_t>(steering.core_for_hash(i) % queues());
    }
    if (table.empty() || ::rte_eth_dev_rss_reta_update(id(), table.data(), info.reta_size) != 0) {
        log::warning("port {} does not take an RSS table, so frames will pass between cores", name_);
    }
}

void EthDevice::find_descriptors(const std::vector<int>& earlier_sockets) {
    if (has_interrupts_) {
        for (std::size_t queue = 0; queue < queues(); ++queue) {
            descriptors_.push_back(
                ::rte_eth_dev_rx_intr_ctl_q_get_fd(id(), static_cast<std::uint16_t>(queue)));
        }
        return;
    }
    std::ranges::set_difference(packet_sockets(), earlier_sockets, std::back_inserter(descriptors_));
    if (descriptors_.size() != queues()) descriptors_.assign(queues(), -1);
}

std::size_t EthDevice::receive(std::size_t queue, std::span<rte_mbuf*> frames) {
    return rte_eth_rx_burst(id(), static_cast<std::uint16_t>(queue), frames.data(),
                            static_cast<std::uint16_t>(frames.size()));
}

// virtio and ena want checksums begun in their own ways, and some devices hang on a frame beyond their
// limits.
std::size_t EthDevice::prepare(std::size_t queue, std::span<rte_mbuf*> frames) {
    return rte_eth_tx_prepare(id(), static_cast<std::uint16_t>(queue), frames.data(),
                              static_cast<std::uint16_t>(frames.size()));
}

std::size_t EthDevice::send(std::size_t queue, std::span<rte_mbuf*> frames) {
    return rte_eth_tx_burst(id(), static_cast<std::uint16_t>(queue), frames.data(),
                            static_cast<std::uint16_t>(frames.size()));
}

Device::Wakeup EthDevice::prepare_to_sleep(std::size_t queue) {
    if (descriptors_[queue] < 0 || !has_interrupts_) return {descriptors_[queue]};
    // Where there is nothing to enable (tap), the descriptor is the queue itself.
    interrupt_enabled_[queue] =
        ::rte_eth_dev_rx_intr_enable(id(), static_cast<std::uint16_t>(queue)) == 0 ? 1 : 0;
    return {descriptors_[queue], true};
}

void EthDevice::woke(std::size_t queue) {
    if (std::exchange(interrupt_enabled_[queue], 0) == 0) return;
    ::rte_eth_dev_rx_intr_disable(id(), static_cast<std::uint16_t>(queue));
    if (reads_its_interrupts_) return;
    pollfd event{descriptors_[queue], POLLIN, 0};
    std::uint64_t count = 0;
    if (::poll(&event, 1, 0) > 0) std::ignore = ::read(event.fd, &count, sizeof count);
}

Device::Drops EthDevice::drops() {
    rte_eth_stats stats{};
    ::rte_eth_stats_get(id(), &stats);
    return {stats.imissed, stats.rx_nombuf, stats.ierrors, stats.oerrors};
}

}  // namespace portico::port
