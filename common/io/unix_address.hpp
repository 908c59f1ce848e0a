#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include <cstring>
#include <optional>
#include <string>

namespace portico::io::detail {

inline constexpr std::size_t longest_socket_path = sizeof(sockaddr_un::sun_path) - 1;

// Its length is sizeof(sockaddr_un). Nothing if no socket can have this path.
inline std::optional<sockaddr_storage> unix_address(const std::string& path) {
    if (path.empty() || path.size() > longest_socket_path || path.find('\0') != std::string::npos) {
        return std::nullopt;
    }
    sockaddr_un address{AF_UNIX, {}};
    path.copy(address.sun_path, path.size());
    sockaddr_storage storage{};
    std::memcpy(&storage, &address, sizeof address);
    return storage;
}

}  // namespace portico::io::detail
