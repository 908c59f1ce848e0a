#include "dataplane/port/dataplane.hpp"

#include <exception>
#include <thread>

#include "dataplane/port/eal.hpp"
#include "dataplane/port/worker.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"
#include "portico/config/device_memory.hpp"
#include "portico/host/device_arguments.hpp"
#include "portico/host/network.hpp"
#include "portico/host/port_checks.hpp"

namespace portico::port {
namespace {

// DHCP may still be at work, and the host's addresses tell which cards af_xdp must not take.
void await_host_address_at_boot(const config::Settings& settings, Instant end) {
    constexpr Duration booting = 3min;
    const auto is_af_xdp = [](const config::Port& port) {
        return host::DeviceArguments(port.device).is_af_xdp();
    };
    // The steady clock counts from the boot.
    if (std::ranges::none_of(settings.ports, is_af_xdp) ||
        std::chrono::steady_clock::now() > Instant(booting))
        return;
    while (std::ranges::none_of(host::addresses(), &host::Address::is_reachable) &&
           std::chrono::steady_clock::now() < end)
        std::this_thread::sleep_for(LinkMonitor::period);
}

// Gives the settings back, once nothing is in the way of their ports.
const config::Settings& when_ports_can_open(const config::Settings& settings) {
    const Instant end = std::chrono::steady_clock::now() + settings.dataplane.port_wait;
    await_host_address_at_boot(settings, end);
    for (const config::Port& port : settings.ports) {
        const std::string name = printable(port.device);
        for (bool has_waited = false; const auto obstacle = host::find_obstacle(port, settings);
             has_waited = true) {
            if (!obstacle->may_pass || std::chrono::steady_clock::now() >= end)
                throw Error("cannot open port {}: {}. Fix: {}", name, obstacle->finding, obstacle->fix);
            if (!has_waited) log::warning("port {}: {}; waiting for it", name, obstacle->finding);
            std::this_thread::sleep_for(LinkMonitor::period);
        }
    }
    return settings;
}

}  // namespace

struct Dataplane::Parts {
    explicit Parts(const config::Settings& settings)
        : cpus(choose_cpus(settings.dataplane)),
          eal(when_ports_can_open(settings), cpus, memory_needed(settings, cpus.size())),
          shared{settings, net::Steering(cpus.size()), {}, {}, std::vector<io::Doorbell>(cpus.size())} {}

    // Last of all that takes DPDK's memory, since it can do with what is left.
    void reserve_device_memory() {
        const auto reads_it = [](const std::unique_ptr<Device>& device) {
            return device->offloads().multi_segment && !device->offloads().is_kernel;
        };
        if (std::ranges::none_of(shared.devices, reads_it)) return;
        const std::size_t wanted = config::device_memory_size(shared.settings, cpus.size());
        std::size_t reserved = 0;
        while (shared.memories.size() < cpus.size())
            reserved += shared.memories.emplace_back(wanted / cpus.size()).size();
        if (reserved >= wanted / 8 * 7) return;
        log::warning(
            "DPDK has only {} MiB for the RAM cache, so the rest is copied as it is sent: reserve {} MiB "
            "more in hugepages",
            reserved >> 20, (wanted - reserved) >> 20);
    }

    void run_core(std::size_t index) {
        std::optional<CoreThread> thread;
        std::unique_ptr<Worker> worker;
        try {
            thread.emplace(cpus[index]);
            worker = std::make_unique<Worker>(shared, index);
            body(*worker);
        } catch (...) {
            fail(std::current_exception());
        }
        if (worker) {
            worker->drain_clients();
        } else {
            --shared.running_cores;
        }
    }

    void fail(const std::exception_ptr& failure) noexcept {
        if (!failed.exchange(true)) first_failure = failure;
        stop();
    }

    void announce() noexcept {
        shared.announcement_due = true;
        shared.doorbells.front().ring();
    }

    void stop() noexcept {
        shared.stopping = true;
        for (io::Doorbell& doorbell : shared.doorbells) doorbell.ring();
    }

    std::vector<std::uint32_t> cpus;
    Eal eal;
    Shared shared;
    std::function<void(Core&)> body;
    std::vector<std::thread> threads;
    std::atomic<bool> failed{false};
    std::exception_ptr first_failure;
};

Dataplane::Dataplane(const config::Settings& settings) : parts_(std::make_unique<Parts>(settings)) {
    Shared& shared = parts_->shared;
    for (config::Port& port : shared.settings.ports) {
        port.mtu = shared.devices.emplace_back(Device::open(port, settings, shared.steering))->mtu();
        auto& inboxes = shared.inboxes.emplace_back();
        for (io::Doorbell& doorbell : shared.doorbells) inboxes.push_back(std::make_unique<Inbox>(doorbell));
    }
    parts_->reserve_device_memory();
    shared.links = std::make_unique<LinkMonitor>(
        shared.devices,
        LinkMonitor::Handlers{[this] { parts_->announce(); },
                              [this](const Error& error) { parts_->fail(std::make_exception_ptr(error)); }});
}

Dataplane::~Dataplane() {
    stop();
    for (std::thread& thread : parts_->threads) thread.join();
    parts_->shared.links.reset();
}

std::size_t Dataplane::core_count() const noexcept {
    return parts_->cpus.size();
}

std::vector<std::string> Dataplane::ports_down() const {
    return parts_->shared.links->ports_down();
}

void Dataplane::launch(std::function<void(Core&)> body) {
    parts_->body = std::move(body);
    parts_->shared.running_cores = core_count();
    for (std::size_t index = 0; index < core_count(); ++index) {
        parts_->threads.emplace_back([this, index] {
            parts_->run_core(index);
            pool::trim();
        });
    }
}

void Dataplane::stop() noexcept {
    parts_->stop();
}

void Dataplane::join() {
    for (std::thread& thread : std::exchange(parts_->threads, {})) thread.join();
    parts_->shared.links.reset();
    if (parts_->first_failure) std::rethrow_exception(std::exchange(parts_->first_failure, nullptr));
}

}  // namespace portico::port
