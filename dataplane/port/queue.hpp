// One core's use of one port.
#pragma once

#include <poll.h>

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "dataplane/net/link.hpp"
#include "dataplane/port/device.hpp"
#include "dataplane/port/frame_builder.hpp"
#include "portico/io/mailbox.hpp"

struct rte_ring;

namespace portico::port {

// Frames on their way to one core, from any other.
class FrameRing : Pinned {
  public:
    static constexpr unsigned capacity = 4096;

    explicit FrameRing(io::Doorbell& owner);
    ~FrameRing();

    // Each returns how many frames it moved.
    std::size_t push(std::span<rte_mbuf* const> frames) noexcept;
    std::size_t pop(std::span<rte_mbuf*> frames) noexcept;
    std::size_t size() const noexcept;

  private:
    io::Doorbell& owner_;
    rte_ring* ring_;
};

// How other cores reach one core, for one port.
struct Inbox {
    explicit Inbox(io::Doorbell& owner) : received(owner), to_send(owner) {}

    FrameRing received;
    // From cores that have no queue of their own.
    FrameRing to_send;
};

struct PortCounters {
    std::uint64_t frames_in = 0;
    std::uint64_t frames_out = 0;
    std::uint64_t bytes_in = 0;
    std::uint64_t bytes_out = 0;
    std::uint64_t frames_steered = 0;
    std::uint64_t frames_copied = 0;
    std::uint64_t send_stalls = 0;
    std::uint64_t steering_full = 0;
    std::uint64_t oversized = 0;
    std::uint64_t tx_stuck = 0;
    std::uint64_t tx_refused = 0;
    std::uint64_t other_vlan = 0;

    void report(metrics::Report& report) const;
};

class Queue final : public net::Link, Pinned {
  public:
    static constexpr std::size_t burst_size = 64;
    // With those from other cores.
    static constexpr std::size_t max_received = 2 * burst_size;
    // A device that takes nothing for this long is down or refuses the first frame, and what waits is
    // dropped.
    static constexpr Duration timeout = 100ms;

    // Large frames that wait here would delay every connection's, so TCP is made to wait instead.
    static constexpr std::size_t max_unsent_bytes = std::size_t{1} << 20;

    // `inboxes` has one for each core. `memory` may be null.
    Queue(Device& device, std::size_t core, std::span<const std::unique_ptr<Inbox>> inboxes,
          const net::Steering& steering, DeviceMemory* memory, PortCounters& counters);
    ~Queue() override;

    net::Mac mac() const override { return device_.mac(); }
    std::uint16_t offload_size(const io::IpAddress& destination) const override {
        return destination.is_v4() ? device_.offloads().offload_size : device_.offloads().offload_size_ipv6;
    }
    bool transmit(const net::OutgoingFrame& frame) override;
    void flush(Instant now);

    struct Burst {
        // This core's frames, which the caller must free.
        std::span<rte_mbuf*> own;
        // With those that are only passing through.
        std::size_t handled;
    };
    Burst receive();
    Device& device() const noexcept { return device_; }
    std::uint64_t bytes_not_copied() const noexcept { return builder_.bytes_not_copied(); }
    // Those that wait here or in this core's inbox.
    std::size_t held() const noexcept;

    // As in io::EventSource. `nap` is how long to sleep if nothing can wake us.
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors, Duration nap);
    void woke() {
        if (has_own_queue()) device_.woke(queue_);
    }

  private:
    bool has_own_queue() const noexcept { return core_ == queue_; }
    Inbox& inbox() const noexcept { return *inboxes_[core_]; }
    std::size_t send_some();
    void prepare_unsent();
    void forget_unsent(std::size_t first, std::size_t count);
    void recount_unsent_bytes() noexcept;
    void drop_unsent();
    std::size_t read_device(std::span<rte_mbuf*> frames);
    std::size_t sort_out_vlans(std::span<rte_mbuf*> frames);
    std::size_t keep_own(std::span<rte_mbuf*> frames);
    void share(const rte_mbuf* frame);
    void pass_to(std::size_t core, std::span<rte_mbuf* const> frames);

    Device& device_;
    std::size_t core_;
    std::uint16_t queue_;
    std::span<const std::unique_ptr<Inbox>> inboxes_;
    const net::Steering& steering_;
    PortCounters& counters_;
    FrameBuilder builder_;

    std::array<rte_mbuf*, max_received> received_{};
    // Read while going to sleep, and not yet handed on.
    std::size_t early_ = 0;
    std::vector<std::vector<rte_mbuf*>> steered_;
    std::array<rte_mbuf*, Device::max_unsent> unsent_{};
    std::size_t unsent_count_ = 0;
    std::size_t unsent_bytes_ = 0;
    // The first so many of them have been through the driver's preparation.
    std::size_t prepared_ = 0;
    Instant stuck_since_ = never;
};

}  // namespace portico::port
