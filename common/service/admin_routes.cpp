#include "admin_routes.hpp"

#include <array>
#include <nlohmann/json.hpp>

#include "portico/base/error.hpp"

namespace portico::service {
namespace {

using Json = nlohmann::ordered_json;

AdminReply json_reply(const Json& value, unsigned status = 200) {
    return {status, value.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n'};
}

io::Task<AdminReply> get_stats(Reloader& reloader, std::string /*body*/) {
    const metrics::Report report = co_await reloader.program().report();
    co_return AdminReply{200, report.to_json()};
}

io::Task<AdminReply> get_metrics(Reloader& reloader, std::string /*body*/) {
    const metrics::Report report = co_await reloader.program().report();
    co_return AdminReply{200, report.to_prometheus(), "text/plain; version=0.0.4"};
}

proxy::Purge purge_in(const std::string& body, const proxy::Setup& setup) {
    const Json request = Json::parse(body, nullptr, false);
    const bool has_one_text = request.is_object() && request.size() == 1 && request.begin()->is_string();
    const auto kind = has_one_text ? proxy::parse_purge_kind(request.begin().key()) : std::nullopt;
    if (!kind) throw Error(R"(the body must be a JSON object with one of "url", "prefix" and "pattern")");
    return proxy::purge_for(*kind, request.begin()->get<std::string>(), setup);
}

AdminReply purge_reply(const PurgeResult& result) {
    if (!result.error.empty()) return error_reply(507, result.error);
    Json reply{{"removed", result.removed}, {"pending_nodes", Json::array()}};
    for (const io::Endpoint& node : result.pending_nodes) reply["pending_nodes"].push_back(node.to_string());
    return json_reply(reply);
}

io::Task<AdminReply> post_purge(Reloader& reloader, std::string body) {
    Administered& program = reloader.program();
    std::shared_ptr<const proxy::Purge> purge;
    try {
        purge = std::make_shared<proxy::Purge>(purge_in(body, program.setup()));
    } catch (const Error& error) {
        co_return error_reply(400, error.what());
    }
    const PurgeResult result = co_await program.purge(purge);
    co_return purge_reply(result);
}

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

io::Task<AdminReply> get_nodes(Reloader& reloader, std::string /*body*/) {
    co_return nodes_reply(reloader.program());
}

struct DrainOrder {
    std::optional<io::Endpoint> node;
    bool draining = true;
};

std::optional<DrainOrder> drain_order_in(const std::string& body) {
    const Json request = Json::parse(body, nullptr, false);
    if (!request.is_object()) return std::nullopt;
    DrainOrder order;
    for (const auto& [name, value] : request.items()) {
        if (name == "draining" && value.is_boolean()) {
            order.draining = value.get<bool>();
            continue;
        }
        if (name != "node" || !value.is_string()) return std::nullopt;
        order.node = io::Endpoint::parse(value.get<std::string>());
        if (!order.node) return std::nullopt;
    }
    return order;
}

io::Task<AdminReply> post_drain(Reloader& reloader, std::string body) {
    const std::optional<DrainOrder> order = drain_order_in(body);
    if (!order)
        co_return error_reply(
            400,
            R"(name the node by its address and port, as in {"node": "10.0.0.1:7400", "draining": true})");
    const std::string error = co_await reloader.program().drain(order->node, order->draining);
    if (!error.empty()) co_return error_reply(409, error);
    co_return nodes_reply(reloader.program());
}

AdminReply reload_reply(Reloader& reloader) {
    try {
        const Reloader::Result result = reloader.reload();
        return json_reply({{"applied", result.applied}, {"need_restart", result.need_restart}});
    } catch (const Error& error) {
        return error_reply(400, error.what());
    }
}

io::Task<AdminReply> post_reload(Reloader& reloader, std::string /*body*/) {
    co_return reload_reply(reloader);
}

struct Route {
    http::Method method;
    std::string_view path;
    io::Task<AdminReply> (*handler)(Reloader&, std::string body);
};

constexpr std::array routes{
    Route{http::Method::get, "/v1/stats", get_stats},   Route{http::Method::get, "/v1/metrics", get_metrics},
    Route{http::Method::get, "/v1/nodes", get_nodes},   Route{http::Method::post, "/v1/purge", post_purge},
    Route{http::Method::post, "/v1/drain", post_drain}, Route{http::Method::post, "/v1/reload", post_reload},
};

}  // namespace

AdminReply error_reply(unsigned status, std::string_view message) {
    return json_reply({{"error", message}}, status);
}

io::Task<AdminReply> route(Reloader& reloader, const http::Whole<http::Request>& request) {
    const std::string_view path = request.head.target.substr(0, request.head.target.find('?'));
    bool known = false;
    for (const Route& each : routes) {
        if (each.path != path) continue;
        if (each.method == request.head.method)
            co_return co_await each.handler(reloader, request.body.to_string());
        known = true;
    }
    co_return known ? error_reply(405, "the route does not take this method")
                    : error_reply(404, "there is no such route");
}

}  // namespace portico::service
