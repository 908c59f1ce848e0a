// A port that one of DPDK's drivers runs.
#pragma once

#include "dataplane/port/device.hpp"
#include "dataplane/port/device_arguments.hpp"
#include "portico/base/file_descriptor.hpp"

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
    void probe(const DeviceArguments& arguments);
    int start(const rte_eth_dev_info& info, const rte_eth_conf& conf);
    void spread_flows(const rte_eth_dev_info& info, const net::Steering& steering);
    void find_descriptors(const std::vector<int>& earlier_sockets);

    // Before the handle: the driver uses it until it is closed.
    std::vector<std::uint8_t> rss_key_;
    Handle handle_;
    FileDescriptor xdp_link_;
    std::vector<int> descriptors_;
    // A byte for each queue, since each has its own thread.
    std::vector<std::uint8_t> interrupt_enabled_;
    // Disabling an interrupt takes its event from the descriptor, and nobody else may.
    bool reads_its_interrupts_ = false;
    // If so, a descriptor works only between enabling and disabling the queue's interrupt.
    bool has_interrupts_ = false;
};

}  // namespace portico::port
