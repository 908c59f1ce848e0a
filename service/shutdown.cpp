#include "portico/service/shutdown.hpp"

#include <systemd/sd-daemon.h>

#include <csignal>
#include <latch>

#include "portico/base/log.hpp"

namespace portico::service {

// Every other thread has the signals blocked, and those that are made meanwhile must inherit that.
Interruptible::Interruptible()
    : taker_of_signals_([](const std::stop_token& stop) {
          sigset_t signals;
          ::sigemptyset(&signals);
          ::sigaddset(&signals, SIGTERM);
          ::sigaddset(&signals, SIGINT);
          ::pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
          std::latch over(1);
          const std::stop_callback on_stop(stop, [&over] { over.count_down(); });
          over.wait();
      }) {}

Shutdown::Shutdown(io::Driver& driver)
    : driver_(driver), signals_([this](int number) { on_signal(number); }), fiber_(driver.loop()) {
    driver_.add(signals_);
}

void Shutdown::run(std::function<io::Task<>()> drain_clients, std::function<void()> reload) {
    reload_ = std::move(reload);
    drain_clients_ = std::move(drain_clients);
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
    co_await drain_clients_();
    driver_.stop();
}

}  // namespace portico::service
