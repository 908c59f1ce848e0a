// One function for each route of the admin API. Each is given the request's body.
#pragma once

#include <nlohmann/json.hpp>

#include "admin_routes.hpp"

namespace portico::service {

using Json = nlohmann::ordered_json;
AdminReply json_reply(const Json& value, unsigned status = 200);

// In admin_reports.cpp.
AdminReply nodes_reply(const Administered& program);
io::Task<AdminReply> get_stats(Operated& operated, std::string body);
io::Task<AdminReply> get_metrics(Operated& operated, std::string body);
io::Task<AdminReply> get_health(Operated& operated, std::string body);
io::Task<AdminReply> get_nodes(Operated& operated, std::string body);
io::Task<AdminReply> get_hints(Operated& operated, std::string body);
io::Task<AdminReply> get_settings(Operated& operated, std::string body);

// In admin_explain.cpp.
io::Task<AdminReply> post_explain(Operated& operated, std::string body);

// In admin_commands.cpp.
io::Task<AdminReply> post_purge(Operated& operated, std::string body);
io::Task<AdminReply> post_drain(Operated& operated, std::string body);
io::Task<AdminReply> post_reload(Operated& operated, std::string body);
io::Task<AdminReply> post_settings(Operated& operated, std::string body);
io::Task<AdminReply> post_capture(Operated& operated, std::string body);

}  // namespace portico::service
