#include "portico/base/error.hpp"
#include "portico/service/launch.hpp"
#include "portico/service/shutdown.hpp"
#include "roles.hpp"
#include "store_tools.hpp"

namespace portico::wp {
namespace {

std::unique_ptr<io::SharedHeap> make_shared_heap(const config::Settings& settings) {
    // For records that have been read and are on their way to clients.
    constexpr std::size_t besides_the_cache = 128 * config::mib;
    if (!settings.node.listen || settings.cluster.socket_folder.empty()) return nullptr;
    return std::make_unique<io::SharedHeap>(settings.store.memory_cache + besides_the_cache);
}

void serve(service::Launch& launch) {
    const config::Settings given = launch.load_settings();
    log::set_level(given.log.level);
    const auto compiled = std::make_shared<const proxy::CompiledConfig>(
        given, proxy::Prepared{.identities = given.node.listen ? no_identities() : nullptr});
    const config::Settings& settings = compiled->settings;
    if (settings.store.path.empty()) throw Error("store.path is not set");

    const std::unique_ptr<io::SharedHeap> heap = make_shared_heap(settings);
    io::Driver driver;
    service::Shutdown shutdown(driver);
    io::Ring ring;
    driver.add(ring);
    io::Sockets sockets(driver.loop(), ring);
    io::SharedSockets shared_sockets(driver.loop(), ring, heap.get());
    driver.add(shared_sockets);
    const bool has_clients = !settings.node.listen || settings.overload.enabled();
    service::AccessLog access_log(settings.access_log, has_clients ? 1 : 0);
    const Runtime runtime{driver, ring, sockets, shared_sockets,
                          has_clients ? &access_log.transaction_log(0) : nullptr};
    // Opening a store may take long, and is safe to end at any point.
    std::optional<service::Interruptible> opening_store(std::in_place);
    const auto role =
        settings.node.listen ? make_cluster_node(compiled, runtime) : make_lone_proxy(compiled, runtime);
    opening_store.reset();
    service::Reloader reloader({driver.loop(), launch, *role, access_log}, given, compiled);
    const service::AdminServer admin(driver.loop(), sockets, {*role, reloader, access_log, shutdown});

    const bool hands_off = settings.node.listen && settings.handoff.enabled;
    launch.finish_starting(settings.process,
                           hands_off ? service::Keep::what_handoff_needs : service::Keep::nothing);
    shutdown.run(
        [&] { return role->drain_clients(driver.loop().now() + reloader.settings().proxy.drain_timeout); },
        [&] { reloader.reload_on_signal(); });
}

}  // namespace
}  // namespace portico::wp

int main(int argc, char** argv) {
    return portico::service::run_program(
        argc, argv, "A Portico cache node; without node.listen, a caching proxy by itself.",
        portico::wp::serve, portico::wp::store_tools());
}
