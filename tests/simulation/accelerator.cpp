#include "accelerator.hpp"

#include "origin.hpp"

namespace portico::simulation {

Accelerator::Accelerator(io::Driver& driver, Switch& network, LocalNode& local, const io::IpAddress& address,
                         const config::Settings& settings, std::size_t cores)
    : resolver_(Origin::endpoint.address),
      commons_(settings, cores),
      duty_(commons_.control_station, driver.loop()),
      control_(settings.cluster,
               {driver.loop(), team_, resolver_, commons_.hints, commons_.secret, commons_.id}),
      errands_(driver.loop()) {
    commons_.control = &control_;
    const auto setup = std::make_shared<const proxy::Setup>(settings);
    for (std::size_t index = 0; index < cores; ++index) {
        Core& core = cores_.emplace_back(network, local, address, settings.tcp, index, cores);
        core.worker.emplace(commons_, index, setup, driver, core, resolver_);
        core.wire.tcp().listen({address, port}, core.worker->engine().acceptor(proxy::Entrance::plain));
    }
}

bool Accelerator::poll() {
    bool had_mail = false;
    const auto visit = [&](io::Station& station) {
        station.flush();
        had_mail = station.poll() || had_mail;
    };
    visit(commons_.control_station);
    for (accelerator::Commons::CoreSeat& seat : commons_.cores) visit(seat.station);
    return had_mail;
}

void Accelerator::fall_silent() {
    for (Core& core : cores_) core.wire.fall_silent();
}

}  // namespace portico::simulation
