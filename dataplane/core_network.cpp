#include "core_network.hpp"

namespace portico {

CoreNetwork::CoreNetwork(port::Core& core, const config::Settings& settings)
    : core_(core),
      addresses_(proxy::listen_addresses(settings)),
      clients_(settings.access.clients),
      may_use_kernel_tcp_(settings.upstream.kernel_sockets) {
    const std::string& folder = settings.cluster.socket_folder;
    if (!may_use_kernel_tcp_ && folder.empty()) return;
    core_.driver().add(ring_.emplace());
    kernel_.emplace(core_.driver().loop(), *ring_);
    if (!folder.empty()) core_.driver().add(local_nodes_.emplace(*this, folder).shared);
}

CoreNetwork::LocalNodes::LocalNodes(CoreNetwork& network, const std::string& folder)
    : shared(network.core_.driver().loop(), *network.ring_),
      by_socket({network, *network.kernel_, shared}, folder, cluster::LocalTransport::socket),
      by_memory({by_socket, *network.kernel_, shared}, folder, cluster::LocalTransport::shared_memory) {}

void CoreNetwork::listen(proxy::Engine& engine) {
    for (const auto& [local, listener_kind] : addresses_) core_.listen(local, engine.acceptor(listener_kind));
    interceptor_ = &engine.acceptor(proxy::ListenerKind::intercepted);
    core_.intercept(clients_, interceptor_);
}

void CoreNetwork::reconfigure(const config::Settings& settings) {
    clients_ = settings.access.clients;
    core_.intercept(clients_, interceptor_);
}

void CoreNetwork::stop_listening() {
    for (const proxy::ListenAddress& address : std::exchange(addresses_, {}))
        core_.stop_listening(address.local);
    core_.intercept({}, interceptor_ = nullptr);
}

io::StreamPtr CoreNetwork::dial(const io::Endpoint& remote) {
    if (!may_use_kernel_tcp_ || core_.has_route(remote.address)) return core_.dial(remote);
    ++kernel_connections_;
    return kernel_->dial(remote);
}

void CoreNetwork::report(metrics::Report& report) {
    core_.report(report);
    report.counter("upstream.kernel_connections",
                   "Connections dialled through the kernel, for lack of a route", kernel_connections_);
    report.gauge("cluster.shared_memory_connections", "Connections to nodes through shared memory",
                 local_nodes_ ? local_nodes_->shared.open_streams() : 0);
    report.counter("dataplane.busy_microseconds", "Time that the cores spent on work",
                   static_cast<std::uint64_t>(core_.driver().busy_time() / 1us));
}

}  // namespace portico
