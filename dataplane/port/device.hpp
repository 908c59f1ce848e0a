// One started port, as all cores share it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "dataplane/net/steering.hpp"
#include "dataplane/port/device_arguments.hpp"
#include "dataplane/port/mbufs.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/base/list.hpp"
#include "portico/config/settings.hpp"
#include "portico/metrics/report.hpp"

struct rte_eth_conf;
struct rte_eth_dev_info;

namespace portico::port {

class Device : Pinned {
  public:
    static constexpr std::uint16_t ring_size = 2048;
    // Frames that wait for room in the transmit ring, per core.
    static constexpr std::uint16_t max_unsent = 512;

    // What one core adds to the port's pools.
    static PoolShape pool_share(const config::Port& port, const config::Dataplane& dataplane);

    // Throws Error.
    Device(const config::Port& port, const config::Settings& settings, const net::Steering& steering);

    // Also those for other hosts. Throws Error.
    void take_all_frames();

    std::uint16_t id() const noexcept { return handle_.id; }
    const std::string& name() const noexcept { return name_; }
    const net::Mac& mac() const noexcept { return mac_; }
    const Offloads& offloads() const noexcept { return offloads_; }

    // Core n has queue n, if there is one, and otherwise uses core n % queues()'s.
    std::size_t queues() const noexcept { return pools_.size(); }
    rte_mempool* pool(std::size_t queue) const noexcept { return pools_[queue].get(); }
    // With fewer free buffers than this in a pool, received bytes are copied, so that receiving can go on.
    std::uint32_t low_water() const noexcept { return low_water_; }

    // Ready when the queue has frames; negative if there is none.
    int descriptor(std::size_t queue) const noexcept { return descriptors_[queue]; }
    // If so, the descriptor works only between enabling and disabling the queue's interrupt.
    bool has_interrupts() const noexcept { return has_interrupts_; }
    // Disabling an interrupt takes its event from the descriptor, and nobody else may.
    bool reads_its_interrupts() const noexcept { return reads_its_interrupts_; }

    // The driver's counters and the pools' sizes. One core reports them.
    void report(metrics::Report& report) const;

  private:
    // Closes the port, also when the constructor throws.
    struct Handle : Pinned {
        static constexpr std::uint16_t none = UINT16_MAX;
        ~Handle();
        std::uint16_t id = none;
        bool shares_memory = false;
    };

    void check(int result, std::string_view action) const;
    void check_if_supported(int result, std::string_view action) const;
    void probe(const DeviceArguments& arguments);
    int start(const rte_eth_dev_info& info, const rte_eth_conf& conf);
    void spread_flows(const rte_eth_dev_info& info, const net::Steering& steering);
    void find_descriptors(const std::vector<int>& earlier_sockets);

    std::string name_;
    // Before the handle: the driver uses them until it is closed.
    std::vector<PoolPtr> pools_;
    std::vector<std::uint8_t> rss_key_;
    Handle handle_;
    FileDescriptor xdp_link_;
    net::Mac mac_{};
    Offloads offloads_;
    std::uint32_t low_water_ = 0;
    std::vector<int> descriptors_;
    bool reads_its_interrupts_ = false;
    bool has_interrupts_ = false;
};

}  // namespace portico::port
