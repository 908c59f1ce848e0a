#include "portico/base/error.hpp"
#include "portico/service/launch.hpp"
#include "portico/service/shutdown.hpp"
#include "roles.hpp"

namespace portico::wp {
namespace {

void serve(service::Launch& launch) {
    const auto setup = std::make_shared<const proxy::Setup>(launch.load_settings());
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
    const service::AdminServer admin(driver.loop(), sockets, settings.admin.socket, *role);

    launch.announce_ready();
    shutdown.run([&] { return role->wind_down(driver.loop().now() + settings.proxy.drain_timeout); });
}

}  // namespace
}  // namespace portico::wp

int main(int argc, char** argv) {
    return portico::service::run_program(
        argc, argv, "A Portico cache node; without node.listen, a caching proxy by itself.",
        portico::wp::serve);
}
