// One started port, as all cores share it. Each of its queues is used by one core.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "dataplane/net/steering.hpp"
#include "dataplane/port/link_state.hpp"
#include "dataplane/port/mbufs.hpp"
#include "portico/base/list.hpp"
#include "portico/config/settings.hpp"
#include "portico/metrics/report.hpp"

namespace portico::port {

class Device : Pinned {
  public:
    static constexpr std::uint16_t ring_size = 2048;
    // Frames that wait for room in the transmit ring, per core.
    static constexpr std::uint16_t max_unsent = 512;

    // Throws Error.
    static std::unique_ptr<Device> open(const config::Port& port, const config::Settings& settings,
                                        const net::Steering& steering);
    // What one core adds to the port's pools.
    static PoolShape pool_share(const config::Port& port, const config::Dataplane& dataplane);

    virtual ~Device() = default;

    const std::string& name() const noexcept { return name_; }
    // At most port.mtu.
    std::uint32_t mtu() const noexcept { return mtu_; }
    std::uint16_t vlan() const noexcept { return vlan_; }
    bool is_in_bridge() const noexcept { return is_in_bridge_; }
    const net::Mac& mac() const noexcept { return mac_; }
    const Offloads& offloads() const noexcept { return offloads_; }
    // Core n has queue n, if there is one, and otherwise uses core n % queues()'s.
    std::size_t queues() const noexcept { return pools_.size(); }
    rte_mempool* pool(std::size_t queue) const noexcept { return pools_[queue].get(); }
    // With fewer free buffers than this in a pool, received bytes are copied, so that receiving can go on.
    std::uint32_t low_water() const noexcept { return low_water_; }

    // Each gives the number of frames, from the first, that it has dealt with.
    virtual std::size_t receive(std::size_t queue, std::span<rte_mbuf*> frames) = 0;
    // Stops at a frame that the device must not be sent.
    virtual std::size_t prepare(std::size_t /*queue*/, std::span<rte_mbuf*> frames) { return frames.size(); }
    virtual std::size_t send(std::size_t queue, std::span<rte_mbuf*> frames) = 0;

    struct Wakeup {
        // Ready when the queue has frames; negative if there is none.
        int descriptor = -1;
        // It tells nothing of the frames that have come already.
        bool misses_earlier_frames = false;
        // It has never been seen to work.
        bool is_doubtful = false;
    };
    virtual Wakeup prepare_to_sleep(std::size_t queue) = 0;
    virtual void woke(std::size_t /*queue*/) {}
    // If so, send() must be called even when there is nothing to send.
    bool sends_frames_of_its_own() const noexcept { return sends_frames_of_its_own_; }

    // For one thread besides the cores. It may block, and throws Error if it cannot tell.
    virtual LinkState link_state() = 0;
    // Such a port loses its link for a moment when it is opened, and has no errors in normal use.
    virtual bool is_on_cards() const { return false; }
    std::uint64_t send_errors() { return drops().tx_error; }

    // The driver's counters and the pools' sizes. One core reports them.
    void report(metrics::Report& report);

  protected:
    struct Drops {
        std::uint64_t rx_ring_full = 0;
        std::uint64_t rx_no_mbuf = 0;
        std::uint64_t rx_error = 0;
        std::uint64_t tx_error = 0;
    };

    Device(const config::Port& port, const config::Settings& settings);

    void limit_mtu(std::uint32_t largest);
    // `shape` is one core's share. Throws Error.
    void make_pools(std::size_t queues, std::size_t cores, PoolShape shape, int socket, PoolLayout layout);
    void log_start(const config::Port& port, std::size_t cores) const;

    std::string name_;
    net::Mac mac_{};
    Offloads offloads_;
    bool sends_frames_of_its_own_ = false;

  private:
    virtual Drops drops() = 0;

    std::vector<PoolPtr> pools_;
    std::uint32_t low_water_;
    std::uint32_t mtu_;
    std::uint16_t vlan_;
    bool is_in_bridge_;
};

}  // namespace portico::port
