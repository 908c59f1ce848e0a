#include "control/plane/control_plane.hpp"
#include "core_network.hpp"
#include "dataplane/accelerator/worker_group.hpp"
#include "dataplane/port/capture.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/dns/caching_resolver.hpp"
#include "portico/service/admin_server.hpp"
#include "portico/service/launch.hpp"
#include "portico/service/shutdown.hpp"

namespace portico {
namespace {

using SetupPtr = std::shared_ptr<const proxy::CompiledConfig>;

void run_core(port::Core& core, accelerator::SharedState& shared_state, dns::Service& dns,
              const SetupPtr& compiled) {
    io::Driver& driver = core.driver();
    CoreNetwork network(core, compiled->settings);
    dns::CachingResolver resolver(driver.loop(), dns, compiled->settings.dns);
    accelerator::Worker worker(shared_state, core.index(), compiled, driver, network, resolver);
    driver.add(resolver);
    driver.add(shared_state.cores.executor(core.index()));
    network.listen(worker.engine());
    driver.run();
}

io::Task<service::Captured> capture(control::ControlPlane& control, std::optional<port::Capture>& slot,
                                    service::CaptureOrder order) {
    service::Captured result;
    try {
        if (slot) throw Error("another capture is under way");
        slot.emplace(order.filter, order.frames, order.snap_length);
    } catch (const Error& error) {
        result.error = error.what();
        co_return result;
    }
    log::info("capturing frames");
    const Instant end = io::now() + order.duration;
    while (!slot->is_full() && io::now() < end) co_await io::sleep(10ms);
    slot->stop();
    // A core that answers has finished recording.
    co_await control.report();
    result.pcap = slot->file();
    slot.reset();
    co_return result;
}

io::Task<> start_serving(control::ControlPlane& control, std::function<void()> when_ready) {
    // An answer from every core shows that all are listening.
    co_await control.report();
    while (!control.membership().tried()) co_await control.membership().wait();
    when_ready();
}

void announce_ready(service::Launch& launch, const config::Settings& settings) {
    for (const auto& [local, listener_kind] : proxy::listen_addresses(settings))
        log::info("serving {} on {}", describe(listener_kind), local.to_string());
    if (settings.access.clients.empty()) log::warning("access.clients is empty, so every request is refused");
    launch.finish_starting(settings.process, service::Keep::nothing);
}

void run_control_thread(service::Launch& launch) {
    const config::Settings given = launch.load_settings();
    log::set_level(given.log.level);
    const SetupPtr compiled = std::make_shared<proxy::CompiledConfig>(given);
    const config::Settings& settings = compiled->settings;
    io::Driver driver;
    io::Loop& loop = driver.loop();
    service::Shutdown shutdown(driver);
    io::Ring ring;
    io::Sockets sockets(loop, ring);
    std::optional<service::Interruptible> opening_ports(std::in_place);
    port::Dataplane dataplane(settings);
    opening_ports.reset();
    // Threads that are made from here on keep off the cores' CPUs.
    dns::Service dns(loop, settings.dns);
    dns::CachingResolver resolver(loop, dns, settings.dns);
    std::optional<port::Capture> capture_slot;
    accelerator::SharedState shared_state(settings, dataplane.core_count());
    driver.add(ring);
    driver.add(dns);
    driver.add(resolver);
    driver.add(shared_state.control_executor);

    const io::Executor::Attachment attachment(shared_state.control_executor, loop);
    accelerator::WorkerGroup cores(shared_state);
    control::ControlPlane control(
        settings.cluster, {loop, cores, resolver, shared_state.hints, shared_state.secret, shared_state.id});
    shared_state.control = &control;
    service::Reloader reloader({loop, launch, control, shared_state.access_log}, given, compiled);
    const service::AdminServer admin(
        loop, sockets,
        {control, reloader, shared_state.access_log, shutdown,
         [&](service::CaptureOrder order) { return capture(control, capture_slot, std::move(order)); },
         [&dataplane] { return dataplane.ports_down(); }});
    std::exception_ptr failure;
    io::Fiber starter(loop);
    starter.start(start_serving(control, [&] {
        try {
            announce_ready(launch, settings);
        } catch (const Error&) {
            failure = std::current_exception();
            driver.stop();
        }
    }));

    dataplane.launch([&](port::Core& core) {
        // A core also stops by itself, when a port is lost.
        const auto stop_control_thread = [&] {
            shared_state.cores.executor(core.index()).send(shared_state.control_executor, [&driver] {
                driver.stop();
            });
        };
        try {
            run_core(core, shared_state, dns, compiled);
        } catch (...) {
            stop_control_thread();
            throw;
        }
        stop_control_thread();
    });
    shutdown.run([&] { return cores.drain_clients(reloader.settings().proxy.drain_timeout); },
                 [&] { reloader.reload_on_signal(); });
    dataplane.stop();
    dataplane.join();
    if (failure) std::rethrow_exception(failure);
}

}  // namespace
}  // namespace portico

int main(int argc, char** argv) {
    return portico::service::run_program(argc, argv, "The Portico accelerator.", portico::run_control_thread);
}
