#include "portico/config/settings.hpp"

#include <fmt/core.h>

namespace portico::config {

std::string Server::to_string() const {
    const bool is_v6 = host.find(':') != std::string::npos;
    return fmt::format("{}:{}", is_v6 ? '[' + host + ']' : host, port);
}

}  // namespace portico::config
