// One function for each route of the admin API. Each is given the request's body.
#pragma once

#include <nlohmann/json.hpp>

#include "admin_routes.hpp"

namespace portico::service {

using Json = nlohmann::ordered_json;
AdminReply json_reply(const Json& value, unsigned status = 200);

// In admin_reports.cpp.
AdminReply nodes_reply(const AdminBackend& program);
io::Task<AdminReply> get_stats(AdminContext& context, std::string body);
io::Task<AdminReply> get_metrics(AdminContext& context, std::string body);
io::Task<AdminReply> get_health(AdminContext& context, std::string body);
io::Task<AdminReply> get_nodes(AdminContext& context, std::string body);
io::Task<AdminReply> get_hints(AdminContext& context, std::string body);
io::Task<AdminReply> get_settings(AdminContext& context, std::string body);

// In admin_explain.cpp.
io::Task<AdminReply> post_explain(AdminContext& context, std::string body);

// In admin_commands.cpp.
io::Task<AdminReply> post_purge(AdminContext& context, std::string body);
io::Task<AdminReply> post_drain(AdminContext& context, std::string body);
io::Task<AdminReply> post_reload(AdminContext& context, std::string body);
io::Task<AdminReply> post_settings(AdminContext& context, std::string body);
io::Task<AdminReply> post_capture(AdminContext& context, std::string body);

}  // namespace portico::service
