// A port on an interface that stays with the kernel, and may carry the host's own traffic as well. It has a
// pair of packet sockets for each core.
#pragma once

#include <deque>

#include "dataplane/port/device.hpp"
#include "dataplane/port/host_interface.hpp"
#include "dataplane/port/kernel/packet_receiver.hpp"
#include "dataplane/port/kernel/packet_sender.hpp"

namespace portico::port {

class KernelDevice final : public Device {
  public:
    // Throws Error.
    KernelDevice(const config::Port& port, const config::Settings& settings, const net::Steering& steering);

    std::size_t receive(std::size_t queue, std::span<rte_mbuf*> frames) override {
        return receivers_[queue]->receive(frames);
    }
    std::size_t send(std::size_t queue, std::span<rte_mbuf*> frames) override {
        return senders_[queue].send(frames);
    }
    Wakeup prepare_to_sleep(std::size_t queue) override { return {receivers_[queue]->prepare_to_sleep()}; }
    LinkState link_state() override { return interface_.state(mtu()); }

  private:
    Drops drops() override;
    void start(const config::Port& port, const config::Settings& settings, std::size_t cores);

    HostInterface interface_;
    std::vector<std::unique_ptr<PacketReceiver>> receivers_;
    std::deque<PacketSender> senders_;
    FileDescriptor host_filters_;
};

}  // namespace portico::port
