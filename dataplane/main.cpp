#include "control/plane/control_plane.hpp"
#include "core_network.hpp"
#include "dataplane/accelerator/core_team.hpp"
#include "portico/base/log.hpp"
#include "portico/dns/caching_resolver.hpp"
#include "portico/service/admin_server.hpp"
#include "portico/service/launch.hpp"
#include "portico/service/shutdown.hpp"

namespace portico {
namespace {

using SetupPtr = std::shared_ptr<const proxy::Setup>;

void run_core(port::Core& core, accelerator::Commons& commons, dns::Service& dns, const SetupPtr& setup) {
    io::Driver& driver = core.driver();
    CoreNetwork network(core, setup->settings);
    dns::CachingResolver resolver(driver.loop(), dns, setup->settings.dns);
    accelerator::Worker worker(commons, core.index(), setup, driver, network, resolver);
    driver.add(resolver);
    driver.add(commons.cores[core.index()].station);
    network.listen(worker.engine());
    driver.run();
}

io::Task<> announce_when_ready(control::ControlPlane& control, service::Launch& launch) {
    // An answer from every core shows that all are listening.
    co_await control.report();
    while (!control.membership().tried()) co_await control.membership().wait();
    const config::Settings& settings = control.setup().settings;
    for (const io::Endpoint& local : settings.proxy.listen)
        log::info("serving clients on {}", local.to_string());
    if (settings.access.clients.empty()) log::warning("access.clients is empty, so every request is refused");
    launch.announce_ready();
}

void run_control_thread(service::Launch& launch) {
    const config::Settings given = launch.load_settings();
    const SetupPtr setup = std::make_shared<proxy::Setup>(given);
    const config::Settings& settings = setup->settings;
    io::Driver driver;
    io::Loop& loop = driver.loop();
    service::Shutdown shutdown(driver);
    io::Ring ring;
    io::Sockets sockets(loop, ring);
    dns::Service dns(loop, settings.dns);
    dns::CachingResolver resolver(loop, dns, settings.dns);
    port::Dataplane dataplane(settings);
    accelerator::Commons commons(settings, dataplane.core_count());
    driver.add(ring);
    driver.add(dns);
    driver.add(resolver);
    driver.add(commons.control_station);

    const io::Station::Duty duty(commons.control_station, loop);
    accelerator::CoreTeam cores(commons);
    control::ControlPlane control(setup, {loop, cores, resolver, commons.hints, commons.secret, commons.id});
    commons.control = &control;
    service::Reloader reloader(launch, given, control);
    const service::AdminServer admin(loop, sockets, settings.admin.socket, reloader);
    io::Fiber starter(loop);
    starter.start(announce_when_ready(control, launch));

    dataplane.launch([&](port::Core& core) {
        try {
            run_core(core, commons, dns, setup);
        } catch (...) {
            commons.cores[core.index()].station.send(commons.control_station, [&driver] { driver.stop(); });
            throw;
        }
    });
    shutdown.run([&] { return cores.wind_down(settings.proxy.drain_timeout); },
                 [&] { reloader.reload_on_signal(); });
    dataplane.stop();
    dataplane.join();
}

}  // namespace
}  // namespace portico

int main(int argc, char** argv) {
    return portico::service::run_program(argc, argv, "The Portico accelerator.", portico::run_control_thread);
}
