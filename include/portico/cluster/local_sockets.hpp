// Where in cluster.socket_folder a node is found by the accelerators on its own machine.
#pragma once

#include <fmt/core.h>

#include <string>

#include "portico/io/address.hpp"

namespace portico::cluster {

// Records go through shared memory. The other connections carry little, and may be many.
enum class LocalTransport { socket, shared_memory };

inline std::string local_socket_path(std::string_view folder, const io::Endpoint& node,
                                     LocalTransport transport) {
    return fmt::format("{}/{}.{}", folder, node.to_string(),
                       transport == LocalTransport::socket ? "sock" : "shm");
}

}  // namespace portico::cluster
