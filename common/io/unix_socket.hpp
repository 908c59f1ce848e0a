// Non-blocking Unix stream sockets, by their paths.
#pragma once

#include <string>

#include "portico/base/file_descriptor.hpp"

namespace portico::io::detail {

// The kernel lowers this to net.core.somaxconn.
inline constexpr int listen_queue_length = 65535;

// Of mode 0600. It replaces a socket file that nobody listens on, and nothing else. Throws Error.
FileDescriptor listen_on_path(const std::string& path);
// Empty on failure, with errno set.
FileDescriptor connect_to_path(const std::string& path);

}  // namespace portico::io::detail
