// The table of settings. A new one needs its member in settings.hpp, a line here, and a row in
// docs/settings.md.
#include "table.hpp"

#include <algorithm>

#include "portico/config/host_list.hpp"

namespace portico::config {
namespace {

void require(const Value& table, std::string_view name) {
    const std::string key = fmt::format("{}.{}", table.key, name);
    for (const Value& child : table.children) {
        if (child.key == key && !child.text.empty()) return;
    }
    table.reject(fmt::format("{} is missing", name));
}

void finish(Rule& rule, const Value& table) {
    if (rule.source.empty()) rule.source = table.place();
    if (!rule.hosts_file.empty()) rule.listed_hosts = read_host_list(rule.hosts_file);
    if (rule.key_keep_query && rule.key_drop_query) {
        table.reject("key_keep_query and key_drop_query cannot both be set");
    }
}

void finish(Port& port, const Value& table) {
    require(table, "device");
    port.source = table.place();
    if (port.address.empty() && !port.routes.empty()) table.reject("address is missing");
    const io::Network link_local{io::IpAddress(io::IpAddress::Bytes{0xfe, 0x80}), 10};
    for (const Route& route : port.routes) {
        const auto has_gateway = [&](const io::Network& network) { return network.contains(route.via); };
        if (has_gateway(link_local) || std::any_of(port.address.begin(), port.address.end(), has_gateway))
            continue;
        table.reject(fmt::format("the gateway {} is not in the port's network, {}", route.via.to_string(),
                                 port.address.front().to_string()));
    }
}

void finish(Route& /*route*/, const Value& table) {
    require(table, "to");
    require(table, "via");
}

void finish(Certificate& /*certificate*/, const Value& table) {
    require(table, "file");
}

// The codec of a TOML table with fields of its own.
template <typename T>
struct Record {
    static T read(const Value& table) {
        if (table.kind != Value::Kind::table) table.reject("expected a table, such as {key = \"value\"}");
        T record;
        assign(fields_of(record), table);
        finish(record, table);
        return record;
    }
    static std::string write(T record) { return inline_table(fields_of(record)); }
};

struct NodeList {
    static std::vector<Server> read(const Value& value) {
        auto nodes = read_member<std::vector<Server>>(value, codec::HostAndPort{});
        if (nodes.size() > 64)
            value.reject(fmt::format("{} nodes are listed; the limit is 64", nodes.size()));
        for (const Server& node : nodes) {
            if (std::count(nodes.begin(), nodes.end(), node) > 1)
                value.reject(node.to_string() + " is listed twice");
        }
        return nodes;
    }
    static std::string write(const std::vector<Server>& nodes) {
        return write_member(nodes, codec::HostAndPort{});
    }
};

}  // namespace

Fields fields_of(Settings& s) {
    using namespace codec;
    const Choice<ReplacementPolicy> replacement{{"lru", "gdsf"}};
    return {
        {"proxy.listen", s.proxy.listen, Listener{}},
        {"proxy.origin", s.proxy.origin, Url{}},
        {"proxy.name", s.proxy.name, Token{}},
        {"proxy.forwarded_header", s.proxy.forwarded_header,
         Choice<ForwardedHeader>{{"x-forwarded-for", "forwarded", "none"}}},
        {"proxy.idle_timeout", s.proxy.idle_timeout, Time{}},
        {"proxy.head_timeout", s.proxy.head_timeout, Time{}},
        {"proxy.stall_timeout", s.proxy.stall_timeout, Time{}},
        {"proxy.tunnel_idle_timeout", s.proxy.tunnel_idle_timeout, Time{}},
        {"proxy.drain_timeout", s.proxy.drain_timeout, Time{}},

        {"upstream.parent", s.upstream.parent, Url{.may_be_https = false}},
        {"upstream.host_header", s.upstream.host_header, Choice<HostHeader>{{"auto", "client", "origin"}}},
        {"upstream.kernel_sockets", s.upstream.kernel_sockets, Flag{}},
        {"upstream.ca_file", s.upstream.ca_file, Path{}},
        {"upstream.connect_timeout", s.upstream.connect_timeout, Time{}},
        {"upstream.response_timeout", s.upstream.response_timeout, Time{}},
        {"upstream.idle_timeout", s.upstream.idle_timeout, Time{}},
        {"upstream.max_idle_connections", s.upstream.max_idle_connections, Count{}},

        {"tls.listen", s.tls.listen, Listener{}},
        {"tls.certificates", s.tls.certificates, Record<Certificate>{}},
        {"tls.passthrough", s.tls.passthrough, Listener{}},

        {"transit.mode", s.transit.mode, Choice<TransitMode>{{"off", "router", "bridge"}}},
        {"transit.intercept_ports", s.transit.intercept_ports, Count{1, 65535}},

        {"snoop.size", s.snoop.size, Size{}},
        {"snoop.max_object_size", s.snoop.max_object_size, Size{0, 1 * gib}},
        {"snoop.replacement", s.snoop.replacement, replacement},
        {"snoop.wait", s.snoop.wait, Time{0s, 1min}},

        {"access.clients", s.access.clients, Network{}},
        {"access.purge_clients", s.access.purge_clients, Network{}},
        {"access.allow_destinations", s.access.allow_destinations, Network{}},
        {"access.deny_destinations", s.access.deny_destinations, Network{}},
        {"access.connect_ports", s.access.connect_ports, Count{1, 65535}},

        {"dns.servers", s.dns.servers, Endpoint{.default_port = 53}},
        {"dns.timeout", s.dns.timeout, Time{.max = 1h}},
        {"dns.max_ttl", s.dns.max_ttl, Time{0s}},
        {"dns.negative_ttl", s.dns.negative_ttl, Time{0s}},
        {"dns.cache_entries", s.dns.cache_entries, Count{1}},

        {"cache.slice_size", s.cache.slice_size, Size{.min = 4 * kib, .max = 4 * mib, .power_of_two = true}},
        {"cache.read_ahead", s.cache.read_ahead, Count{0, 8}},
        {"cache.max_object_size", s.cache.max_object_size, Size{}},
        {"cache.heuristic_percent", s.cache.heuristic_percent, Count{0, 100}},
        {"cache.heuristic_limit", s.cache.heuristic_limit, Time{0s}},
        {"cache.heuristic_error_limit", s.cache.heuristic_error_limit, Time{0s}},
        {"cache.stale_if_unreachable", s.cache.stale_if_unreachable, Time{0s}},
        {"cache.stale_if_error", s.cache.stale_if_error, Time{0s}},
        {"cache.lock_timeout", s.cache.lock_timeout, Time{0s}},
        {"cache.max_fills", s.cache.max_fills, Count{}},
        {"cache.builtin_rules", s.cache.builtin_rules, Flag{}},

        {"ram_cache.size", s.ram_cache.size, Size{}},
        {"ram_cache.max_object_size", s.ram_cache.max_object_size, Size{}},
        {"ram_cache.max_evictions", s.ram_cache.max_evictions, Count{}},
        {"ram_cache.replacement", s.ram_cache.replacement, replacement},
        {"ram_cache.admit", s.ram_cache.admit, Choice<RamAdmission>{{"all", "hot"}}},

        {"cluster.nodes", s.cluster.nodes, NodeList{}},
        {"cluster.push_to", s.cluster.push_to, NodeList{}},
        {"cluster.placement", s.cluster.placement, Choice<Placement>{{"load", "round-robin"}}},
        {"cluster.dns_period", s.cluster.dns_period, Time{}},
        {"cluster.state_file", s.cluster.state_file, Path{}},
        {"cluster.secret_file", s.cluster.secret_file, Path{}},
        {"cluster.socket_folder", s.cluster.socket_folder, Path{}},
        {"cluster.push_connections", s.cluster.push_connections, Count{1, 64}},
        {"cluster.lookup_connections", s.cluster.lookup_connections, Count{1, 64}},
        {"cluster.push_queue_size", s.cluster.push_queue_size, Size{}},
        {"cluster.timeout", s.cluster.timeout, Time{}},

        {"hints.size", s.hints.size, Size{.min = 8, .max = 1 * gib, .multiple_of = 8}},
        {"hints.scheme", s.hints.scheme, Choice<hints::Scheme>{{"bloom", "directory"}}},
        {"hints.bits_per_key", s.hints.bits_per_key, Count{1, 8}},
        {"hints.registration", s.hints.registration, Choice<Registration>{{"eager", "node"}}},
        {"hints.update_period", s.hints.update_period, Time{}},
        {"hints.update_count", s.hints.update_count, Count{0, 65536}},
        {"hints.rebuild_threshold", s.hints.rebuild_threshold, Count{1}},
        {"hints.audit_every", s.hints.audit_every, Count{}},

        {"handoff.enabled", s.handoff.enabled, Flag{}},
        {"handoff.threshold", s.handoff.threshold, Size{.min = 4 * kib}},
        {"handoff.max_connections", s.handoff.max_connections, Count{1}},

        {"overload.busy_percent", s.overload.busy_percent, Count{0, 100}},
        {"overload.connections", s.overload.connections, Count{}},

        {"limits.memory", s.limits.memory, Size{.min = 16 * mib}},
        {"limits.client_connections", s.limits.client_connections, Count{}},
        {"limits.client_request_rate", s.limits.client_request_rate, Count{}},

        {"node.listen", s.node.listen, Listener{}},
        {"node.cores", s.node.cores, Count{1, 256}},
        {"node.max_connections", s.node.max_connections, Count{1}},
        {"node.hot_objects", s.node.hot_objects, Count{0, 1024}},
        {"node.hot_hits", s.node.hot_hits, Count{1, 255}},

        {"store.path", s.store.path, Path{}},
        {"store.size", s.store.size, Size{16 * mib, 16384 * gib}},
        {"store.high_watermark", s.store.high_watermark, Count{10, 99}},
        {"store.low_watermark", s.store.low_watermark, Count{10, 99}},
        {"store.memory_cache", s.store.memory_cache, Size{}},
        {"store.locality_buffer", s.store.locality_buffer, Size{0, 4 * mib}},
        {"store.read_ahead", s.store.read_ahead, Size{0, 1 * mib}},
        {"store.read_merge", s.store.read_merge, Size{0, 4 * mib}},
        {"store.read_wait", s.store.read_wait, Time{0s, 1s}},
        {"store.device_timeout", s.store.device_timeout, Time{0s, 10min}},
        {"store.registered_buffers", s.store.registered_buffers, Size{0, 1 * gib}},

        {"dataplane.cores", s.dataplane.cores, Cores{}},
        {"dataplane.always_poll", s.dataplane.always_poll, Flag{}},
        {"dataplane.hugepages", s.dataplane.hugepages, HugepagesChoice{}},
        {"dataplane.mbufs", s.dataplane.mbufs, Count{1024, 1U << 24}},
        {"dataplane.telemetry", s.dataplane.telemetry, Flag{}},
        {"dataplane.port_wait", s.dataplane.port_wait, Time{0s}},
        {"dataplane.eal_arguments", s.dataplane.eal_arguments, Text{}},

        {"tcp.max_connections", s.tcp.max_connections, Count{1}},
        {"tcp.syn_backlog", s.tcp.syn_backlog, Count{}},
        {"tcp.receive_buffer", s.tcp.receive_buffer, Size{128 * kib, 1 * gib}},
        {"tcp.send_buffer", s.tcp.send_buffer, Size{128 * kib, 1 * gib}},
        {"tcp.sack", s.tcp.sack, Flag{}},
        {"tcp.timestamps", s.tcp.timestamps, Flag{}},
        {"tcp.window_scaling", s.tcp.window_scaling, Flag{}},

        {"admin.socket", s.admin.socket, Path{}},
        {"admin.listen", s.admin.listen, Endpoint{}},

        {"access_log.path", s.access_log.path, Path{}},
        {"access_log.format", s.access_log.format, Choice<LogFormat>{{"squid", "combined", "json"}}},
        {"access_log.strip_query", s.access_log.strip_query, Flag{}},
        {"access_log.max_size", s.access_log.max_size, Size{}},
        {"access_log.keep", s.access_log.keep, Count{1, 1000}},

        {"process.user", s.process.user, Text{}},

        {"log.level", s.log.level, Choice<log::Level>{{"debug", "info", "warning", "error"}}},

        {"embedded.ipv6", s.embedded.ipv6, Flag{}},
        {"embedded.shared_memory", s.embedded.shared_memory, Flag{}},
        {"embedded.subnet", s.embedded.subnet, Subnet{}},
        {"embedded.driver", s.embedded.driver,
         Choice<EmbeddedDriver>{{"auto", "kernel", "af_xdp", "af_packet"}}},

        {"port", s.ports, Record<Port>{}},
        {"rule", s.rules, Record<Rule>{}},
    };
}

Fields fields_of(Rule& rule) {
    using namespace codec;
    return {
        {"rule.name", rule.name, Text{}},
        {"rule.source", rule.source, Text{}},
        {"rule.hosts", rule.hosts, Text{}},
        {"rule.hosts_file", rule.hosts_file, Path{}},
        {"rule.path_prefixes", rule.path_prefixes, Text{}},
        {"rule.url_regex", rule.url_regex, Text{}},
        {"rule.action", rule.action, Choice<RuleAction>{{"allow", "deny", "bypass"}}},
        {"rule.ttl", rule.ttl, Time{0s}},
        {"rule.ttl_from", rule.ttl_from, Choice<TtlFrom>{{"origin", "arrival"}}},
        {"rule.error_ttl", rule.error_ttl, Time{0s}},
        {"rule.heuristic_percent", rule.heuristic_percent, Count{0, 100}},
        {"rule.heuristic_limit", rule.heuristic_limit, Time{0s}},
        {"rule.heuristic_default", rule.heuristic_default, Time{0s}},
        {"rule.ignore", rule.ignore,
         Choice<OriginDirective>{{"no-store", "no-cache", "private", "set-cookie", "vary"}}},
        {"rule.ignore_client_directives", rule.ignore_client_directives, Flag{}},
        {"rule.follow_redirects", rule.follow_redirects, Flag{}},
        {"rule.origin", rule.origin, Url{}},
        {"rule.key_host", rule.key_host, Text{}},
        {"rule.key_keep_query", rule.key_keep_query, Text{}},
        {"rule.key_drop_query", rule.key_drop_query, Text{}},
    };
}

Fields fields_of(Port& port) {
    using namespace codec;
    return {
        {"port.device", port.device, Text{}},
        {"port.address", port.address, InterfaceAddress{}},
        {"port.mtu", port.mtu, Count{576, 9216}},
        {"port.vlan", port.vlan, Count{0, 4094}},
        {"port.routes", port.routes, Record<Route>{}},
        {"port.offloads", port.offloads, Flag{}},
        {"port.service_addresses", port.service_addresses, Address{}},
    };
}

Fields fields_of(Certificate& certificate) {
    return {
        {"tls.certificates.file", certificate.file, codec::Path{}},
        {"tls.certificates.key", certificate.key, codec::Path{}},
    };
}

Fields fields_of(Route& route) {
    return {
        {"port.routes.to", route.to, codec::Network{}},
        {"port.routes.via", route.via, codec::Address{}},
    };
}

}  // namespace portico::config
