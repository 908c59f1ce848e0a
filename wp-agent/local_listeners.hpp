// A node's Unix sockets in cluster.socket_folder, for the accelerators on its own machine.
#pragma once

#include "further_cores.hpp"
#include "portico/cluster/local_sockets.hpp"
#include "portico/io/shared_sockets.hpp"
#include "portico/service/privileges.hpp"

namespace portico::wp {

class LocalListeners : Pinned {
  public:
    // For each core. Each takes up to 16 MiB.
    static constexpr std::size_t max_shared_memory_connections = 1024;

    // Throws Error.
    LocalListeners(Core& core, FurtherCores& others, const config::Settings& settings, io::Acceptor& acceptor)
        : by_socket_(core.sockets, path(settings, cluster::LocalTransport::socket), acceptor,
                     settings.node.max_connections),
          by_memory_(core.shared_sockets, path(settings, cluster::LocalTransport::shared_memory), acceptor,
                     max_shared_memory_connections) {
        by_socket_.spread_over(others.socket_rota());
        by_memory_.spread_over(others.shared_memory_rota());
        // The accelerator connects after it has become that user too.
        for (const auto transport : {cluster::LocalTransport::socket, cluster::LocalTransport::shared_memory})
            service::give_to_user(path(settings, transport), settings.process.user);
    }

  private:
    static std::string path(const config::Settings& settings, cluster::LocalTransport transport) {
        return cluster::local_socket_path(settings.cluster.socket_folder, *settings.node.listen, transport);
    }

    io::SocketListener by_socket_;
    io::SharedListener by_memory_;
};

}  // namespace portico::wp
