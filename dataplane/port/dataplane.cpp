#include "dataplane/port/dataplane.hpp"

#include <exception>
#include <thread>

#include "dataplane/port/eal.hpp"
#include "dataplane/port/worker.hpp"
#include "portico/base/log.hpp"
#include "portico/config/device_memory.hpp"

namespace portico::port {

struct Dataplane::Parts {
    explicit Parts(const config::Settings& settings)
        : cpus(choose_cpus(settings.dataplane)),
          eal(settings, cpus, memory_needed(settings, cpus.size())),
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
            if (!failed.exchange(true)) first_failure = std::current_exception();
            stop();
        }
        if (worker) {
            worker->wind_down();
        } else {
            --shared.running_cores;
        }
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
    for (const config::Port& port : settings.ports) {
        shared.devices.push_back(Device::open(port, settings, shared.steering));
        auto& inboxes = shared.inboxes.emplace_back();
        for (io::Doorbell& doorbell : shared.doorbells) inboxes.push_back(std::make_unique<Inbox>(doorbell));
    }
    parts_->reserve_device_memory();
}

Dataplane::~Dataplane() {
    stop();
    for (std::thread& thread : parts_->threads) thread.join();
}

std::size_t Dataplane::core_count() const noexcept {
    return parts_->cpus.size();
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
    if (parts_->first_failure) std::rethrow_exception(std::exchange(parts_->first_failure, nullptr));
}

}  // namespace portico::port
