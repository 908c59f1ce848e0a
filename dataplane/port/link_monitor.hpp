// Follows the ports' links on a thread of its own, since asking a driver may block.
#pragma once

#include <atomic>
#include <deque>
#include <functional>

#include "dataplane/port/device.hpp"
#include "portico/base/error.hpp"
#include "portico/base/periodic_thread.hpp"

namespace portico::port {

class LinkMonitor : Pinned {
  public:
    static constexpr Duration period = 200ms;

    // Both run on the monitor's thread.
    struct Handlers {
        std::function<void()> on_link_up;
        std::function<void(const Error&)> on_port_lost;
    };

    // It first gives cards a few seconds to get their links. The devices must outlive it.
    LinkMonitor(std::span<const std::unique_ptr<Device>> devices, Handlers handlers);

    // These two are for any thread.
    std::vector<std::string> ports_down() const;
    void report(metrics::Report& report) const;

  private:
    struct Watched {
        explicit Watched(Device& watched) : device(watched) {}

        Device& device;
        std::atomic<bool> is_up{true};
        std::atomic<std::uint64_t> failures{0};
        std::uint64_t send_errors = 0;
        Instant next_look_at_errors;
    };

    void look_at(Watched& port) const;
    static void look_for_send_errors(Watched& port);

    Handlers handlers_;
    std::deque<Watched> ports_;
    std::optional<PeriodicThread> thread_;
};

}  // namespace portico::port
