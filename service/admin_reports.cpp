// The routes that only tell.
#include <algorithm>

#include "admin_handlers.hpp"

namespace portico::service {
namespace {

io::Task<metrics::Report> whole_report(AdminContext& context) {
    metrics::Report report = co_await context.program.report();
    context.access_log.report(report);
    co_return report;
}

AdminReply health_reply(const AdminContext& context) {
    if (context.shutdown.has_begun()) return json_reply({{"status", "stopping"}}, 503);
    const std::vector<NodeListing> nodes = context.program.nodes();
    const auto down = std::ranges::count(nodes, "down", &NodeListing::state);
    Json health{{"status", down == 0 ? "ok" : "degraded"}, {"nodes", nodes.size()}, {"nodes_down", down}};
    const std::vector<std::string> ports =
        context.ports_down ? context.ports_down() : std::vector<std::string>();
    if (ports.empty()) return json_reply(health);
    health["status"] = "link_down";
    health["ports_down"] = ports;
    return json_reply(health, 503);
}

AdminReply hints_reply(const AdminContext& context, const metrics::Report& report) {
    const config::Hints& settings = context.reloader.settings().hints;
    const Json counters = Json::parse(report.to_json()).value("hints", Json::object());
    // A node reports its own hints, and an accelerator the largest and the worst of its nodes'.
    std::uint64_t size =
        std::max<std::uint64_t>(settings.shape().size(), counters.value("size_bytes", std::uint64_t{0}));
    double rate = counters.value("false_hit_ppm", 0.0) / 1e6;
    Json nodes = Json::array();
    for (const NodeListing& node : context.program.nodes()) {
        size = std::max(size, node.hints_size);
        rate = std::max(rate, node.hints_false_hit_rate);
        nodes.push_back({{"address", node.address.to_string()},
                         {"complete", node.hints_complete},
                         {"fill", node.hints_fill},
                         {"size", node.hints_size},
                         {"false_hit_rate", node.hints_false_hit_rate},
                         {"crowded", hints::is_crowded(node.hints_false_hit_rate)}});
    }
    return json_reply({{"scheme", settings.scheme == hints::Scheme::bloom ? "bloom" : "directory"},
                       {"size", size},
                       {"automatic", !settings.size},
                       {"false_hit_rate", rate},
                       {"crowded", hints::is_crowded(rate)},
                       {"bits_per_key", settings.bits_per_key},
                       {"counters", counters},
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

AdminReply nodes_reply(const AdminBackend& program) {
    Json list = Json::array();
    for (const NodeListing& node : program.nodes()) {
        list.push_back({{"address", node.address.to_string()},
                        {"name", node.name},
                        {"state", node.state},
                        {"reason", node.reason},
                        {"capacity", node.capacity},
                        {"busy_percent", node.busy_percent},
                        {"owed_removals", node.owed_removals},
                        {"hints_crowded", hints::is_crowded(node.hints_false_hit_rate)}});
    }
    return json_reply({{"nodes", list}});
}

io::Task<AdminReply> get_stats(AdminContext& context, std::string /*body*/) {
    const metrics::Report report = co_await whole_report(context);
    co_return AdminReply{200, report.to_json()};
}

io::Task<AdminReply> get_metrics(AdminContext& context, std::string /*body*/) {
    const metrics::Report report = co_await whole_report(context);
    co_return AdminReply{200, report.to_prometheus(), "text/plain; version=0.0.4"};
}

io::Task<AdminReply> get_health(AdminContext& context, std::string /*body*/) {
    // It takes an answer from every core.
    co_await context.program.report();
    co_return health_reply(context);
}

io::Task<AdminReply> get_nodes(AdminContext& context, std::string /*body*/) {
    co_return nodes_reply(context.program);
}

io::Task<AdminReply> get_hints(AdminContext& context, std::string /*body*/) {
    const metrics::Report report = co_await context.program.report();
    co_return hints_reply(context, report);
}

io::Task<AdminReply> get_settings(AdminContext& context, std::string /*body*/) {
    co_return settings_reply(context.reloader.settings());
}

}  // namespace portico::service
