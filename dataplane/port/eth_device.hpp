// A port that one of DPDK's drivers runs.
#pragma once

#include <algorithm>
#include <atomic>
#include <mutex>

#include "dataplane/port/device.hpp"
#include "dataplane/port/host_interface.hpp"
#include "dataplane/port/receive_interrupts.hpp"
#include "dataplane/port/xdp_program.hpp"
#include "portico/host/cards.hpp"
#include "portico/host/device_arguments.hpp"

struct rte_eth_conf;
struct rte_eth_dev_info;

namespace portico::port {

class EthDevice final : public Device {
  public:
    // Throws Error.
    EthDevice(const config::Port& port, const config::Settings& settings, const net::Steering& steering);

    std::size_t receive(std::size_t queue, std::span<rte_mbuf*> frames) override;
    std::size_t prepare(std::size_t queue, std::span<rte_mbuf*> frames) override;
    std::size_t send(std::size_t queue, std::span<rte_mbuf*> frames) override;
    Wakeup prepare_to_sleep(std::size_t queue) override;
    void woke(std::size_t queue) override;
    LinkState link_state() override;
    bool is_on_cards() const override { return !cards_.empty(); }

  private:
    // Closes the port, also when the constructor throws.
    struct Handle : portico::Pinned {
        static constexpr std::uint16_t none = UINT16_MAX;
        ~Handle();
        std::uint16_t id = none;
        bool shares_memory = false;
    };

    Drops drops() override;
    std::uint16_t id() const noexcept { return handle_.id; }
    void check(int result, std::string_view action) const;
    void check_if_supported(int result, std::string_view action) const;
    bool has_virtio_cards() const {
        return !cards_.empty() && std::ranges::all_of(cards_, &host::Card::is_virtio);
    }
    void prepare_af_xdp(std::size_t cores);
    void probe();
    void add_members();
    std::size_t usable_queues(const rte_eth_dev_info& info, std::size_t cores) const;
    rte_eth_conf configuration(const rte_eth_dev_info& info);
    bool may_use_interrupts(const rte_eth_dev_info& info) const;
    int start(const rte_eth_dev_info& info, const rte_eth_conf& conf);
    void spread_flows(const rte_eth_dev_info& info, const net::Steering& steering);
    void open_filters(const rte_eth_conf& conf, bool has_ipv6);
    void listen_for_resets();

    host::DeviceArguments arguments_;
    // As they were at the start.
    std::vector<host::Card> cards_;
    std::optional<HostInterface> interface_;
    // These two come before the handle: the driver uses them until it is closed.
    std::vector<std::uint8_t> rss_key_;
    std::atomic<bool> needs_reset_{false};
    Handle handle_;
    // The link and the counters are asked for by two threads, and may share a register.
    std::mutex driver_commands_;
    XdpProgram xdp_program_;
    std::optional<ReceiveInterrupts> interrupts_;
    // By queue, if the driver reads from sockets.
    std::vector<int> sockets_;
};

}  // namespace portico::port
