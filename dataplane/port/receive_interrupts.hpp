// How a core sleeps until one of a DPDK port's queues has frames.
#pragma once

#include <vector>

#include "dataplane/port/device.hpp"

namespace portico::port {

class ReceiveInterrupts {
  public:
    // For a port that has started with them. With `driver_reads_them`, disabling an interrupt takes its event
    // from the descriptor, and nobody else may.
    ReceiveInterrupts(std::uint16_t port, std::size_t queues, bool driver_reads_them);

    // As Device's. Each queue has a thread of its own.
    Device::Wakeup prepare_to_sleep(std::size_t queue);
    void woke(std::size_t queue);

  private:
    struct Line {
        // It works only between enabling and disabling the queue's interrupt.
        int descriptor;
        bool is_enabled = false;
        bool has_fired = false;
    };

    std::uint16_t port_;
    bool driver_reads_them_;
    std::vector<Line> lines_;
};

}  // namespace portico::port
