// The client of a program's admin API: HTTP/1.1 on a Unix socket.
#pragma once

#include <string>
#include <string_view>

namespace portico::cli {

// Returns the response's body. Throws Error unless its status is 2xx. The socket's path may be of any length.
std::string admin_request(const std::string& socket_path, std::string_view method, std::string_view target,
                          std::string_view body = {});

}  // namespace portico::cli
