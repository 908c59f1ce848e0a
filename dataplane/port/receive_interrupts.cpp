#include "dataplane/port/receive_interrupts.hpp"

#include <poll.h>
#include <rte_ethdev.h>
#include <unistd.h>

namespace portico::port {

ReceiveInterrupts::ReceiveInterrupts(std::uint16_t port, std::size_t queues, bool driver_reads_them)
    : port_(port), driver_reads_them_(driver_reads_them) {
    while (lines_.size() < queues)
        lines_.push_back(
            {::rte_eth_dev_rx_intr_ctl_q_get_fd(port, static_cast<std::uint16_t>(lines_.size()))});
}

Device::Wakeup ReceiveInterrupts::prepare_to_sleep(std::size_t queue) {
    Line& line = lines_[queue];
    if (line.descriptor < 0) return {};
    // Where there is nothing to enable (tap), the descriptor is the queue itself.
    line.is_enabled = ::rte_eth_dev_rx_intr_enable(port_, static_cast<std::uint16_t>(queue)) == 0;
    return {line.descriptor, true, line.is_enabled && !line.has_fired};
}

void ReceiveInterrupts::woke(std::size_t queue) {
    Line& line = lines_[queue];
    if (!std::exchange(line.is_enabled, false)) return;
    pollfd event{line.descriptor, POLLIN, 0};
    const bool is_pending = ::poll(&event, 1, 0) > 0;
    line.has_fired |= is_pending;
    ::rte_eth_dev_rx_intr_disable(port_, static_cast<std::uint16_t>(queue));
    std::uint64_t count = 0;
    if (is_pending && !driver_reads_them_) std::ignore = ::read(event.fd, &count, sizeof count);
}

}  // namespace portico::port
