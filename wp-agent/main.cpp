#include "portico/base/error.hpp"
#include "portico/service/launch.hpp"
#include "portico/service/shutdown.hpp"
#include "roles.hpp"
#include "store_tools.hpp"

namespace portico::wp {
namespace {

void serve(service::Launch& launch) {
    const config::Settings given = launch.load_settings();
    log::set_level(given.log.level);
    const auto compiled = std::make_shared<const proxy::CompiledConfig>(
        given, proxy::Prepared{.identities = given.node.listen ? no_identities() : nullptr});
    const config::Settings& settings = compiled->settings;
    if (settings.store.path.empty()) throw Error("store.path is not set");

    service::EngineGroup cores(settings.node.cores);
    Core core(settings, cores, 0);
    io::Driver& driver = core.driver;
    service::Shutdown shutdown(driver);
    const bool has_clients = !settings.node.listen || settings.overload.enabled();
    service::AccessLog access_log(settings.access_log, has_clients ? cores.size() : 0);
    // Opening a store may take long, and is safe to end at any point.
    std::optional<service::Interruptible> opening_store(std::in_place);
    const auto role = settings.node.listen ? make_cluster_node(compiled, core, access_log)
                                           : make_lone_proxy(compiled, core, access_log);
    opening_store.reset();
    service::Reloader reloader({driver.loop(), launch, *role, access_log}, given, compiled);
    const service::AdminServer admin(driver.loop(), core.sockets, {*role, reloader, access_log, shutdown});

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
