#include "portico/service/shutdown.hpp"

#include <systemd/sd-daemon.h>

#include <csignal>

#include "portico/base/log.hpp"

namespace portico::service {

Shutdown::Shutdown(io::Driver& driver)
    : driver_(driver), signals_([this](int number) { on_signal(number); }), fiber_(driver.loop()) {
    driver_.add(signals_);
}

void Shutdown::run(std::function<io::Task<>()> wind_down, std::function<void()> reload) {
    reload_ = std::move(reload);
    wind_down_ = std::move(wind_down);
    driver_.run();
    fiber_.cancel();
}

void Shutdown::on_signal(int number) {
    if (number == SIGHUP) return reload_();
    if (fiber_.running()) return driver_.stop();
    log::info("stopping");
    ::sd_notify(0, "STOPPING=1");
    fiber_.start(finish());
}

io::Task<> Shutdown::finish() {
    co_await wind_down_();
    driver_.stop();
}

}  // namespace portico::service
