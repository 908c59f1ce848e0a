#include "core_network.hpp"

namespace portico {

CoreNetwork::CoreNetwork(port::Core& core, const config::Settings& settings)
    : core_(core), endpoints_(settings.proxy.listen) {
    if (!settings.upstream.kernel_sockets) return;
    core_.driver().add(ring_.emplace());
    kernel_.emplace(core_.driver().loop(), *ring_);
}

void CoreNetwork::listen(io::Acceptor& acceptor) {
    for (const io::Endpoint& local : endpoints_) core_.listen(local, acceptor);
}

void CoreNetwork::stop_listening() {
    for (const io::Endpoint& local : std::exchange(endpoints_, {})) core_.stop_listening(local);
}

io::StreamPtr CoreNetwork::dial(const io::Endpoint& remote) {
    if (!kernel_ || core_.has_route(remote.address)) return core_.dial(remote);
    ++kernel_connections_;
    return kernel_->dial(remote);
}

void CoreNetwork::report(metrics::Report& report) {
    core_.report(report);
    report.counter("upstream.kernel_connections",
                   "Connections dialled through the kernel, for lack of a route", kernel_connections_);
    report.counter("dataplane.busy_microseconds", "Time that the cores spent on work",
                   static_cast<std::uint64_t>(core_.driver().busy_time() / 1us));
}

}  // namespace portico
