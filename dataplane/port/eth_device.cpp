#include "dataplane/port/eth_device.hpp"

#include <rte_dev.h>
#include <rte_ethdev.h>
#include <rte_version.h>

#include <algorithm>
#include <thread>

#include "dataplane/port/eal.hpp"
#include "dataplane/port/fanout_override.hpp"
#include "dataplane/port/packet_sockets.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"
#include "portico/host/ethtool.hpp"

namespace portico::port {
namespace {

constexpr std::uint64_t large_receive_offloads = RTE_ETH_RX_OFFLOAD_TCP_LRO | RTE_ETH_RX_OFFLOAD_SCATTER;

Capabilities abilities_of(const rte_eth_dev_info& info) {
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
    if (offloads.inserts_vlan_tags) conf.txmode.offloads |= RTE_ETH_TX_OFFLOAD_VLAN_INSERT;
    if (offloads.large_receive) conf.rxmode.offloads |= large_receive_offloads;
}

bool has_driver(const rte_eth_dev_info& info, std::string_view name) {
    return std::string_view(info.driver_name).find(name) != std::string_view::npos;
}

// With uio, and on e1000, all events share one interrupt, which DPDK's own thread takes if it comes at all.
bool has_sound_interrupts(const host::Card& card, const rte_eth_dev_info& info) {
    return (card.driver == "vfio-pci" || card.is_bifurcated()) && !has_driver(info, "e1000_em");
}

bool has_rss(const rte_eth_dev_info& info, bool is_on_cards) {
    return (info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_RSS_HASH) != 0 ||
           (is_on_cards && (info.flow_type_rss_offloads & RTE_ETH_RSS_NONFRAG_IPV4_TCP) != 0);
}

}  // namespace

EthDevice::EthDevice(const config::Port& port, const config::Settings& settings,
                     const net::Steering& steering)
    : Device(port, settings), arguments_(port.device) {
    name_ = arguments_.name();
    for (const std::string& address : arguments_.cards()) {
        if (const auto card = host::find_card(address)) cards_.push_back(*card);
    }
    if (arguments_.is_on_interface()) limit_mtu(interface_.emplace(port, settings).link().mtu);
    arguments_.add_defaults(port.mtu);
    if (arguments_.is_af_xdp()) prepare_af_xdp(steering.cores());
    const std::vector<int> earlier_sockets = packet_sockets();
    {
        const FanoutOverride keeps_fragments;
        probe();
    }
    rte_eth_dev_info info{};
    check(::rte_eth_dev_info_get(id(), &info), "describe");
    if (!cards_.empty()) limit_mtu(info.max_mtu);

    const PoolShape shape = pool_share(port, settings.dataplane);
    const bool may_be_dense = ::rte_eal_has_hugepages() == 0 && cards_.empty();
    make_pools(usable_queues(info, steering.cores()), steering.cores(), shape, ::rte_eth_dev_socket_id(id()),
               arguments_.is_af_xdp() ? PoolLayout::one_per_page
               : may_be_dense         ? PoolLayout::dense
                                      : PoolLayout::for_dma);

    // When it cuts segments, tap counts the Ethernet header against its MTU, which cannot be raised enough.
    // DPDK 24.11's does not take our large frames at all.
    const bool tap_can_cut =
        RTE_VER_YEAR <= 22 && mtu() + RTE_ETHER_HDR_LEN + (vlan() != 0 ? RTE_VLAN_HLEN : 0) <= RTE_ETHER_MTU;
    if (arguments_.is_tap() && !tap_can_cut) info.tx_offload_capa &= ~RTE_ETH_TX_OFFLOAD_TCP_TSO;
    if (port.offloads)
        offloads_ = choose_offloads(abilities_of(info), shape.room,
                                    settings.transit.mode != config::TransitMode::off);
    offloads_.receives_unfinished_checksums =
        interface_ && host::driver_of(interface_->link().name) == "virtio_net";
    // Not every card can cut up a frame that is tagged already. virtio's driver would only do it in software.
    offloads_.inserts_vlan_tags = port.offloads && vlan() != 0 && !cards_.empty() && !has_virtio_cards() &&
                                  (info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_VLAN_INSERT) != 0;
    // LACP's frames leave only within such calls.
    sends_frames_of_its_own_ = arguments_.is_bond();

    rte_eth_conf conf = configuration(info);
    // No capability tells of interrupts: a driver without them fails to start.
    conf.intr_conf.rxq = !settings.dataplane.always_poll && may_use_interrupts(info);
    if (conf.intr_conf.rxq != 0 && start(info, conf) == 0) {
        interrupts_.emplace(id(), queues(), has_driver(info, "mlx"));
    } else {
        conf.intr_conf.rxq = 0;
        check(start(info, conf), "start");
    }
    if (arguments_.value("xdp_prog") && !interface_->link().has_xdp_program)
        xdp_program_ = adopt_xdp_program(interface_->link());
    if (conf.rxmode.mq_mode == RTE_ETH_MQ_RX_RSS) spread_flows(info, steering);
    open_filters(
        conf, std::ranges::any_of(port.address, [](const io::Network& own) { return !own.address.is_v4(); }));
    listen_for_resets();

    rte_ether_addr address{};
    check(::rte_eth_macaddr_get(id(), &address), "read the address of");
    std::ranges::copy(address.addr_bytes, mac_.begin());
    std::ranges::set_difference(packet_sockets(), earlier_sockets, std::back_inserter(sockets_));
    if (sockets_.size() != queues()) sockets_.assign(queues(), -1);
    log_start(port, steering.cores());
}

void EthDevice::prepare_af_xdp(std::size_t cores) {
    const host::Link& link = interface_->link();
    if (!arguments_.has_chosen_queues())
        arguments_.add_default("queue_count", std::min(cores, host::receive_queues_of(link.name).in_use));
    // XDP is not told of a tag that the card has taken off.
    if ((vlan() != 0 || is_in_bridge()) && !host::turn_feature_off(link.name, "rx-vlan-hw-parse"))
        log::warning("port {}: {} insists on removing VLAN tags, so they are lost: use af_packet", name_,
                     printable(link.name));
    if (link.has_xdp_program || arguments_.value("xdp_prog")) return;
    xdp_program_ = attach_xdp_program(link);
    if (!xdp_program_.is_generic) return;
    log::info("port {}: {} is used in XDP's generic mode, which is slower than a kernel port", name_,
              printable(link.name));
    arguments_.add_default("force_copy", 1);
}

std::size_t EthDevice::usable_queues(const rte_eth_dev_info& info, std::size_t cores) const {
    // A card that cannot spread flows may claim queues that it does not have, as e1000 does. virtio's host
    // answers on the queue that a flow was sent on.
    if (!cards_.empty() && !has_rss(info, true) && !has_virtio_cards()) return 1;
    return std::min<std::size_t>({cores, info.max_rx_queues, info.max_tx_queues});
}

rte_eth_conf EthDevice::configuration(const rte_eth_dev_info& info) {
    rte_eth_conf conf{};
    conf.rxmode.mtu = mtu();
    // af_packet claims a limit of 1,500 bytes that it does not have.
    if (arguments_.is_af_packet()) conf.rxmode.mtu = std::min<std::uint32_t>(mtu(), RTE_ETHER_MTU);
    if (arguments_.is_tap()) conf.rxmode.mtu = std::max<std::uint32_t>(mtu(), RTE_ETHER_MTU);
    ask_for(offloads_, conf);
    // virtio's host drops every tagged frame that it has not been told of.
    if (!cards_.empty() && !is_in_bridge() && (vlan() != 0 || has_virtio_cards()))
        conf.rxmode.offloads |= info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    // On e1000, one switch turns on both the removal and the insertion of tags.
    if (offloads_.inserts_vlan_tags)
        conf.rxmode.offloads |= info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_STRIP;
    if (queues() == 1 || !has_rss(info, !cards_.empty())) return conf;
    conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    rss_key_.assign(net::Steering::key.begin(), net::Steering::key.end());
    rss_key_.resize(info.hash_key_size);
    conf.rx_adv_conf.rss_conf = {
        rss_key_.empty() ? nullptr : rss_key_.data(), static_cast<std::uint8_t>(rss_key_.size()),
        info.flow_type_rss_offloads & (RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV6_TCP)};
    return conf;
}

bool EthDevice::may_use_interrupts(const rte_eth_dev_info& info) const {
    if (!arguments_.is_pci() || cards_.empty()) return arguments_.is_tap();
    return has_sound_interrupts(cards_.front(), info);
}

void EthDevice::add_members() {
    for (const host::Card& card : cards_) {
        std::uint16_t member = 0;
        rte_eth_dev_info info{};
        check(::rte_eth_dev_get_port_by_name(card.address.c_str(), &member), "find a card of");
        check(::rte_eth_dev_info_get(member, &info), "describe a card of");
        // Without this flag, the bond asks for the card's link instead of waiting to be told.
        if (!has_sound_interrupts(card, info))
            *const_cast<std::uint32_t*>(info.dev_flags) &= ~RTE_ETH_DEV_INTR_LSC;
    }
    // A bond gets its members, and so its abilities, only when it is first configured.
    const rte_eth_conf plain{};
    check(::rte_eth_dev_configure(id(), 1, 1, &plain), "bond the cards of");
}

void EthDevice::open_filters(const rte_eth_conf& conf, bool has_ipv6) {
    // Neighbour discovery comes by multicast.
    if (has_ipv6 && !cards_.empty())
        check_if_supported(::rte_eth_allmulticast_enable(id()), "receive multicast on");
    if ((conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER) != 0)
        check_if_supported(::rte_eth_dev_vlan_filter(id(), vlan(), 1), "receive the VLAN on");
    // With LACP each card keeps its own address, and would drop what comes for the bond's.
    if (is_in_bridge() || arguments_.is_bond())
        check_if_supported(::rte_eth_promiscuous_enable(id()), "take all frames on");
}

// A reset needs the privileges that the process gives up, so it is left to the next start.
void EthDevice::listen_for_resets() {
    const auto note = [](std::uint16_t /*port*/, rte_eth_event_type /*event*/, void* flag, void* /*result*/) {
        *static_cast<std::atomic<bool>*>(flag) = true;
        return 0;
    };
    for (const rte_eth_event_type event :
         {RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_INTR_RMV, RTE_ETH_EVENT_RECOVERY_FAILED})
        check(::rte_eth_dev_callback_register(id(), event, note, &needs_reset_), "listen to");
}

LinkState EthDevice::link_state() {
    using enum LinkState::Kind;
    if (needs_reset_) return {lost, "its driver asks for a reset"};
    for (const host::Card& card : cards_) {
        if (host::driver_at(card.address) != card.driver)
            return {lost, fmt::format("{} has been removed, or taken from {}", card.address, card.driver)};
    }
    if (interface_) {
        const bool has_unread_queues = arguments_.is_af_xdp() && !arguments_.has_chosen_queues() &&
                                       host::receive_queues_of(interface_->link().name).in_use > queues();
        return has_unread_queues ? LinkState{lost, "its interface has more queues now"}
                                 : interface_->state(mtu());
    }
    // Asked while its other end is away, this driver tries to connect anew, and can crash over it.
    if (arguments_.is_virtio_user()) return {};
    rte_eth_link link{};
    const std::scoped_lock lock(driver_commands_);
    const bool is_down = ::rte_eth_link_get_nowait(id(), &link) == 0 && link.link_status == RTE_ETH_LINK_DOWN;
    return is_down ? LinkState{down, "it has no carrier"} : LinkState();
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

void EthDevice::probe() {
    // DPDK 23.11 renamed it.
    if (arguments_.is_bond()) {
        constexpr bool says_member = RTE_VERSION >= RTE_VERSION_NUM(23, 11, 0, 0);
        arguments_.rename_key(says_member ? "slave" : "member", says_member ? "member" : "slave");
    }
    // PCI devices were probed when DPDK started.
    if (!arguments_.is_pci()) {
        Eal::forget_errors();
        check(::rte_dev_probe(arguments_.text().c_str()), "open");
    }
    rte_dev_iterator iterator{};
    std::uint16_t found = 0;
    RTE_ETH_FOREACH_MATCHING_DEV(found, name_.c_str(), &iterator) {
        if (handle_.id == Handle::none) handle_.id = found;
    }
    if (handle_.id == Handle::none) {
        throw Error(
            "cannot open port {}: DPDK has no such network device: {}{}", name_, Eal::explain(-ENODEV),
            cards_.empty() ? ""
            : cards_.front().is_virtio()
                ? ". Its driver is in librte-meta-net, and a legacy virtio card on uio needs CAP_SYS_RAWIO"
                : ". Its driver is in librte-meta-net");
    }
    if (arguments_.is_bond()) add_members();
    handle_.shares_memory = arguments_.is_memif();
    Eal::forget_errors();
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
    return interrupts_ ? interrupts_->prepare_to_sleep(queue) : Wakeup{sockets_[queue]};
}

void EthDevice::woke(std::size_t queue) {
    if (interrupts_) interrupts_->woke(queue);
}

Device::Drops EthDevice::drops() {
    rte_eth_stats stats{};
    const std::scoped_lock lock(driver_commands_);
    ::rte_eth_stats_get(id(), &stats);
    return {stats.imissed, stats.rx_nombuf, stats.ierrors, stats.oerrors};
}

}  // namespace portico::port
