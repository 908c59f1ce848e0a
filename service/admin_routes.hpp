#pragma once

#include "portico/http/whole_message.hpp"
#include "portico/service/admin_server.hpp"

namespace portico::service {

struct AdminReply {
    unsigned status = 200;
    std::string body;
    std::string_view type = "application/json";
};

enum class Audience : std::uint8_t { read_only, owner };

AdminReply error_reply(unsigned status, std::string_view message);
io::Task<AdminReply> route(AdminContext& context, const http::Whole<http::Request>& request,
                           Audience audience);

}  // namespace portico::service
