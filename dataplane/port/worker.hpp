// One core: its driver, its queues on every port, and its host.
#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <vector>

#include "dataplane/net/host.hpp"
#include "dataplane/port/dataplane.hpp"
#include "dataplane/port/link_monitor.hpp"
#include "dataplane/port/loss_warnings.hpp"
#include "dataplane/port/received_burst.hpp"
#include "dataplane/snoop/router.hpp"

namespace portico::port {

// What the cores have in common.
struct Shared {
    config::Settings settings;
    net::Steering steering;
    // By core; none unless a device can read it.
    std::deque<DeviceMemory> memories;
    std::vector<std::unique_ptr<Device>> devices;
    // By core.
    std::vector<io::Doorbell> doorbells;
    // By port, then by core.
    std::vector<std::vector<std::unique_ptr<Inbox>>> inboxes;
    std::unique_ptr<LinkMonitor> links;
    // The first core is to tell the neighbours of our addresses.
    std::atomic<bool> announcement_due{true};
    std::atomic<bool> stopping{false};
    std::atomic<std::size_t> running_cores{0};
};

class Worker final : public Core, io::EventSource, Pinned {
  public:
    // How long a core keeps polling after its last work.
    static constexpr Duration spin = 200us;

    Worker(Shared& shared, std::size_t index);
    ~Worker() override = default;

    // Resets the connections that remain, and returns when every core has got as far.
    void drain_clients();

    std::size_t index() const override { return index_; }
    io::Driver& driver() override { return driver_; }
    io::StreamPtr dial(const io::Endpoint& remote) override { return host_.tcp().dial(remote); }
    void listen(const io::Endpoint& local, io::Acceptor& acceptor) override;
    void stop_listening(const io::Endpoint& local) override { host_.tcp().stop_listening(local); }
    void intercept(const std::vector<io::Network>& clients, io::Acceptor* acceptor) override {
        host_.intercept(clients, acceptor);
    }
    bool has_route(const io::IpAddress& address) const override { return host_.path_to(address).has_value(); }
    bool is_crowded() override { return host_.tcp().is_crowded(); }
    void report(metrics::Report& report) override;

  private:
    bool poll() override;
    void flush() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override;

    std::vector<net::Link*> open_queues();
    DeviceMemory* memory() const { return shared_.memories.empty() ? nullptr : &shared_.memories[index_]; }

    Shared& shared_;
    std::size_t index_;
    io::Driver driver_;
    PortCounters counters_;
    LossWarnings loss_warnings_;
    ReceivedBurst burst_{counters_};
    Instant last_traffic_;
    // Frames from each port in the next turn.
    static constexpr std::size_t least_reading_budget = 2 * Queue::burst_size;
    std::size_t reading_budget_ = least_reading_budget;
    // Whether the last flush sent something and left more.
    bool sending_ = false;
    std::vector<std::unique_ptr<Queue>> queues_;
    net::Host host_;
    snoop::Router snooper_;
};

}  // namespace portico::port
