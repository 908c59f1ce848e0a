// The routes that act.
#include "admin_handlers.hpp"
#include "portico/base/error.hpp"

namespace portico::service {
namespace {

// Takes the member out of the object.
bool take_flag(Json& request, const char* name, bool usual) {
    if (!request.is_object() || !request.contains(name)) return usual;
    if (!request[name].is_boolean()) throw Error(R"("{}" must be true or false)", name);
    const bool value = request[name];
    request.erase(name);
    return value;
}

proxy::PurgeRef purge_in(const std::string& body, const proxy::CompiledConfig& compiled) {
    Json request = Json::parse(body, nullptr, false);
    const proxy::PurgeOptions options{take_flag(request, "soft", false), take_flag(request, "wait", true)};
    const bool has_one_text = request.is_object() && request.size() == 1 && request.begin()->is_string();
    const auto kind = has_one_text ? proxy::parse_purge_kind(request.begin().key()) : std::nullopt;
    if (!kind)
        throw Error(R"(the body must be a JSON object with one of "url", "prefix", "pattern" and "tag")");
    return proxy::purge_for(*kind, request.begin()->get<std::string>(), compiled, options);
}

AdminReply purge_reply(const PurgeResult& result) {
    if (!result.error.empty()) return error_reply(result.was_refused ? 409 : 507, result.error);
    Json reply{{"removed", result.removed}, {"pending_nodes", Json::array()}};
    for (const io::Endpoint& node : result.pending_nodes) reply["pending_nodes"].push_back(node.to_string());
    return json_reply(reply);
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

AdminReply change_reply(const Reloader::Result& result) {
    if (!result.error.empty()) return error_reply(result.need_restart.empty() ? 400 : 409, result.error);
    return json_reply({{"applied", result.applied}, {"need_restart", result.need_restart}});
}

// Empty if the body is anything else.
std::vector<std::string> assignments_in(const std::string& body) {
    const Json request = Json::parse(body, nullptr, false);
    std::vector<std::string> assignments;
    if (!request.is_object()) return assignments;
    for (const auto& [key, value] : request.items()) {
        if (value.is_object()) return {};
        assignments.push_back(key + '=' +
                              (value.is_string() ? value.get<std::string>()
                               : value.is_null() ? ""
                                                 : value.dump()));
    }
    return assignments;
}

std::optional<CaptureOrder> capture_order_in(const std::string& body) {
    const Json request = Json::parse(body, nullptr, false);
    if (!request.is_object()) return std::nullopt;
    CaptureOrder order;
    for (const auto& [name, value] : request.items()) {
        const bool is_count = value.is_number_unsigned() && value > 0 && value <= UINT32_MAX;
        if (name == "filter" && value.is_string()) {
            order.filter = value;
        } else if (name == "frames" && is_count) {
            order.frames = value;
        } else if (name == "snap_length" && is_count && value <= 65535) {
            order.snap_length = value;
        } else if (name == "milliseconds" && is_count && value <= 600'000) {
            order.duration = std::chrono::milliseconds(value.get<std::uint32_t>());
        } else {
            return std::nullopt;
        }
    }
    return order;
}

}  // namespace

io::Task<AdminReply> post_purge(AdminContext& context, std::string body) {
    AdminBackend& program = context.program;
    std::shared_ptr<const proxy::Purge> purge;
    try {
        purge = purge_in(body, context.reloader.compiled());
    } catch (const Error& error) {
        co_return error_reply(400, error.what());
    }
    const PurgeResult result = co_await program.purge(purge);
    co_return purge_reply(result);
}

io::Task<AdminReply> post_drain(AdminContext& context, std::string body) {
    const std::optional<DrainOrder> order = drain_order_in(body);
    if (!order)
        co_return error_reply(
            400,
            R"(name the node by its address and port, as in {"node": "10.0.0.1:7400", "draining": true})");
    const std::string error = co_await context.program.drain(order->node, order->draining);
    if (!error.empty()) co_return error_reply(409, error);
    co_return nodes_reply(context.program);
}

io::Task<AdminReply> post_reload(AdminContext& context, std::string /*body*/) {
    const Reloader::Result result = co_await context.reloader.reload();
    co_return change_reply(result);
}

io::Task<AdminReply> post_settings(AdminContext& context, std::string body) {
    const std::vector<std::string> assignments = assignments_in(body);
    if (assignments.empty())
        co_return error_reply(400, R"(give keys and values, as in {"ram_cache.size": "1GiB"})");
    const Reloader::Result result = co_await context.reloader.set(assignments);
    co_return change_reply(result);
}

io::Task<AdminReply> post_capture(AdminContext& context, std::string body) {
    if (!context.capture) co_return error_reply(409, "this program uses the kernel's network: use tcpdump");
    const std::optional<CaptureOrder> order = capture_order_in(body);
    if (!order) {
        co_return error_reply(400,
                              "a capture takes a filter, frames from 1, a snap_length up to 65535, and "
                              "milliseconds up to 600000");
    }
    Captured captured = co_await context.capture(*order);
    if (!captured.error.empty()) co_return error_reply(400, captured.error);
    co_return AdminReply{200, std::move(captured.pcap), "application/vnd.tcpdump.pcap"};
}

}  // namespace portico::service
