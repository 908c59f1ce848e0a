#include "portico/base/error.hpp"
#include "portico/service/launch.hpp"
#include "portico/service/shutdown.hpp"
#include "roles.hpp"
#include "store_tools.hpp"

namespace portico::wp {
namespace {

void serve(service::Launch& launch) {
    const config::Settings given = launch.load_settings();
    config::Settings own = given;
    // In a cluster, that is the accelerators' setting.
    if (own.node.listen) own.ram_cache.size = 0;
    const auto setup = std::make_shared<const proxy::Setup>(std::move(own));
    const config::Settings& settings = setup->settings;
    if (settings.store.path.empty()) throw Error("store.path is not set");

    io::Driver driver;
    service::Shutdown shutdown(driver);
    io::Ring ring;
    driver.add(ring);
    io::Sockets sockets(driver.loop(), ring);
    const Machinery machinery{driver, ring, sockets};
    const auto role =
        settings.node.listen ? make_cluster_node(setup, machinery) : make_lone_proxy(setup, machinery);
    service::Reloader reloader(launch, given, *role);
    const service::AdminServer admin(driver.loop(), sockets, settings.admin.socket, reloader);

    launch.announce_ready();
    shutdown.run([&] { return role->wind_down(driver.loop().now() + settings.proxy.drain_timeout); },
                 [&] { reloader.reload_on_signal(); });
}

}  // namespace
}  // namespace portico::wp

int main(int argc, char** argv) {
    return portico::service::run_program(
        argc, argv, "A Portico cache node; without node.listen, a caching proxy by itself.",
        portico::wp::serve, portico::wp::store_tools());
}
