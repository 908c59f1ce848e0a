#pragma once

#include "portico/service/admin_server.hpp"

namespace portico::service {

struct AdminReply {
    unsigned status = 200;
    std::string body;
    std::string_view type = "application/json";
};

AdminReply error_reply(unsigned status, std::string_view message);
io::Task<AdminReply> route(Reloader& reloader, const http::Whole<http::Request>& request);

}  // namespace portico::service
