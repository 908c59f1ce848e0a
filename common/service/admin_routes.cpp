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

io::Task<AdminReply> get_stats(Administered& program, std::string /*body*/) {
    const metrics::Report report = co_await program.report();
    co_return AdminReply{200, report.to_json()};
}

io::Task<AdminReply> get_metrics(Administered& program, std::string /*body*/) {
    const metrics::Report report = co_await program.report();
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

io::Task<AdminReply> post_purge(Administered& program, std::string body) {
    std::shared_ptr<const proxy::Purge> purge;
    try {
        purge = std::make_shared<proxy::Purge>(purge_in(body, program.setup()));
    } catch (const Error& error) {
        co_return error_reply(400, error.what());
    }
    const PurgeResult result = co_await program.purge(purge);
    co_return purge_reply(result);
}

struct Route {
    http::Method method;
    std::string_view path;
    io::Task<AdminReply> (*handler)(Administered&, std::string body);
};

constexpr std::array routes{
    Route{http::Method::get, "/v1/stats", get_stats},
    Route{http::Method::get, "/v1/metrics", get_metrics},
    Route{http::Method::post, "/v1/purge", post_purge},
};

}  // namespace

AdminReply error_reply(unsigned status, std::string_view message) {
    return json_reply({{"error", message}}, status);
}

io::Task<AdminReply> route(Administered& program, const http::Whole<http::Request>& request) {
    const std::string_view path = request.head.target.substr(0, request.head.target.find('?'));
    bool known = false;
    for (const Route& each : routes) {
        if (each.path != path) continue;
        if (each.method == request.head.method)
            co_return co_await each.handler(program, request.body.to_string());
        known = true;
    }
    co_return known ? error_reply(405, "the route does not take this method")
                    : error_reply(404, "there is no such route");
}

}  // namespace portico::service
