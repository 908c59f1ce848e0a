#include "dataplane/port/link_monitor.hpp"

#include "portico/base/log.hpp"

namespace portico::port {

LinkMonitor::LinkMonitor(std::span<const std::unique_ptr<Device>> devices, Handlers handlers)
    : handlers_(std::move(handlers)) {
    const Instant end = std::chrono::steady_clock::now() + 10s;
    for (const std::unique_ptr<Device>& device : devices) {
        while (device->is_on_cards() && device->link_state().kind == LinkState::Kind::down &&
               std::chrono::steady_clock::now() < end)
            std::this_thread::sleep_for(period);
        look_at(ports_.emplace_back(*device));
    }
    thread_.emplace("links", period, [this] {
        for (Watched& port : ports_) look_at(port);
    });
}

void LinkMonitor::look_at(Watched& port) const {
    LinkState state;
    try {
        state = port.device.link_state();
    } catch (const Error& error) {
        // A shortage of descriptors says nothing of the link.
        return log::debug("port {}: {}", port.device.name(), error.what());
    }
    const bool is_up = state.kind == LinkState::Kind::up;
    if (is_up && port.device.is_on_cards()) look_for_send_errors(port);
    const bool was_up = port.is_up.exchange(is_up);
    if (state.kind == LinkState::Kind::lost) {
        handlers_.on_port_lost(Error("port {} must be opened anew: {}", port.device.name(), state.reason));
    } else if (is_up && !was_up) {
        log::info("port {}: the link is up", port.device.name());
        handlers_.on_link_up();
    } else if (was_up && !is_up) {
        ++port.failures;
        log::warning("port {}: the link is down: {}", port.device.name(), state.reason);
    }
}

void LinkMonitor::look_for_send_errors(Watched& port) {
    const Instant now = std::chrono::steady_clock::now();
    if (now < port.next_look_at_errors) return;
    const std::uint64_t errors = port.device.send_errors();
    const bool have_grown = errors > std::exchange(port.send_errors, errors);
    port.next_look_at_errors = now + (have_grown ? 10min : Duration(5s));
    if (have_grown)
        log::warning("port {}: the card has failed to send {} frames: try port.offloads = false",
                     port.device.name(), errors);
}

std::vector<std::string> LinkMonitor::ports_down() const {
    std::vector<std::string> names;
    for (const Watched& port : ports_) {
        if (!port.is_up) names.push_back(port.device.name());
    }
    return names;
}

void LinkMonitor::report(metrics::Report& report) const {
    std::uint64_t failures = 0;
    for (const Watched& port : ports_) failures += port.failures;
    report.gauge("port.links_down", "Ports whose link is down", ports_down().size());
    report.counter("port.link_failures", "Times that a port's link has gone down", failures);
}

}  // namespace portico::port
