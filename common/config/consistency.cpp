#include "consistency.hpp"

#include <algorithm>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

namespace portico::config {
namespace {

void check_transit(const Settings& settings) {
    const std::vector<Port>& ports = settings.ports;
    const bool is_bridge = settings.transit.mode == TransitMode::bridge;
    for (std::size_t i = 0; i < ports.size(); ++i) {
        if (ports[i].address.empty() && !(is_bridge && i == 1))
            throw Error("{}: port: address is missing", printable(ports[i].source));
    }
    if (is_bridge && !ports.empty() &&
        (ports.size() != 2 || !ports[1].address.empty() || !ports[1].service_addresses.empty() ||
         ports[0].mtu != ports[1].mtu)) {
        throw Error("a bridge has two ports with the same mtu, and only the first has addresses and routes");
    }
    if (is_bridge && std::ranges::any_of(ports, [](const Port& port) { return port.vlan != 0; }))
        throw Error("a bridge passes every VLAN on, so its ports take no port.vlan");
    if (settings.transit.intercepts() && settings.proxy.origin)
        throw Error("a reverse proxy cannot intercept: unset proxy.origin, or empty transit.intercept_ports");
    if (settings.snoop.size != 0 && settings.transit.mode == TransitMode::off)
        throw Error("snoop.size needs a transit.mode: only packets that pass through are cached");
}

void check_tls(const Settings& settings) {
    if (settings.tls.listen.empty()) return;
    if (!settings.proxy.origin) throw Error("tls.listen is for a reverse proxy: set proxy.origin");
    if (settings.tls.certificates.empty()) throw Error("tls.listen needs tls.certificates");
}

}  // namespace

void check_consistency(const Settings& settings) {
    settings.hints.shape();
    check_transit(settings);
    check_tls(settings);
    if (settings.store.low_watermark > settings.store.high_watermark) {
        throw Error("store.low_watermark ({}) is above store.high_watermark ({})",
                    settings.store.low_watermark, settings.store.high_watermark);
    }
    const std::vector<Server>& nodes = settings.cluster.nodes;
    for (const Server& node : settings.cluster.push_to) {
        if (!nodes.empty() && std::find(nodes.begin(), nodes.end(), node) == nodes.end())
            throw Error("cluster.push_to has {}, which is not in cluster.nodes", node.to_string());
    }
}

}  // namespace portico::config
