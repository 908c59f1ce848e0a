// The routes that only tell.
#include <algorithm>

#include "admin_handlers.hpp"

namespace portico::service {
namespace {

io::Task<metrics::Report> whole_report(Operated& operated) {
    metrics::Report report = co_await operated.program.report();
    operated.access_log.report(report);
    co_return report;
}

AdminReply health_reply(const Operated& operated) {
    if (operated.shutdown.has_begun()) return json_reply({{"status", "stopping"}}, 503);
    const std::vector<NodeListing> nodes = operated.program.nodes();
    const auto down = std::ranges::count(nodes, "down", &NodeListing::state);
    Json health{{"status", down == 0 ? "ok" : "degraded"}, {"nodes", nodes.size()}, {"nodes_down", down}};
    const std::vector<std::string> ports =
        operated.ports_down ? operated.ports_down() : std::vector<std::string>();
    if (ports.empty()) return json_reply(health);
    health["status"] = "link_down";
    health["ports_down"] = ports;
    return json_reply(health, 503);
}

AdminReply hints_reply(const Operated& operated, const metrics::Report& report) {
    const config::Hints& settings = operated.reloader.settings().hints;
    Json nodes = Json::array();
    for (const NodeListing& node : operated.program.nodes()) {
        nodes.push_back({{"address", node.address.to_string()},
                         {"complete", node.hints_complete},
                         {"fill", node.hints_fill}});
    }
    return json_reply({{"scheme", settings.scheme == hints::Scheme::bloom ? "bloom" : "directory"},
                       {"size", settings.size},
                       {"bits_per_key", settings.bits_per_key},
                       {"counters", Json::parse(report.to_json()).value("hints", Json::object())},
                       {"nodes", nodes}});
}

AdminReply settings_reply(const config::Settings& settings) {
    Json all = Json::object();
    for (const config::Entry& entry : config::entries(settings)) {
        all[entry.key] = {{"value", Json::parse(entry.json())},
                          {"toml", entry.value},
                          {"live", config::is_live(entry.key)}};
    }
    return json_reply(all);
}

}  // namespace

AdminReply nodes_reply(const Administered& program) {
    Json list = Json::array();
    for (const NodeListing& node : program.nodes()) {
        list.push_back({{"address", node.address.to_string()},
                        {"name", node.name},
                        {"state", node.state},
                        {"reason", node.reason},
                        {"capacity", node.capacity},
                        {"busy_percent", node.busy_percent},
                        {"owed_removals", node.owed_removals}});
    }
    return json_reply({{"nodes", list}});
}

io::Task<AdminReply> get_stats(Operated& operated, std::string /*body*/) {
    const metrics::Report report = co_await whole_report(operated);
    co_return AdminReply{200, report.to_json()};
}

io::Task<AdminReply> get_metrics(Operated& operated, std::string /*body*/) {
    const metrics::Report report = co_await whole_report(operated);
    co_return AdminReply{200, report.to_prometheus(), "text/plain; version=0.0.4"};
}

io::Task<AdminReply> get_health(Operated& operated, std::string /*body*/) {
    // It takes an answer from every core.
    co_await operated.program.report();
    co_return health_reply(operated);
}

io::Task<AdminReply> get_nodes(Operated& operated, std::string /*body*/) {
    co_return nodes_reply(operated.program);
}

io::Task<AdminReply> get_hints(Operated& operated, std::string /*body*/) {
    const metrics::Report report = co_await operated.program.report();
    co_return hints_reply(operated, report);
}

io::Task<AdminReply> get_settings(Operated& operated, std::string /*body*/) {
    co_return settings_reply(operated.reloader.settings());
}

}  // namespace portico::service
