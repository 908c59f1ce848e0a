// Reaches a node through its Unix socket if it has one on this machine, and otherwise by the next best way.
#pragma once

#include "portico/cluster/local_sockets.hpp"
#include "portico/io/shared_sockets.hpp"
#include "portico/io/sockets.hpp"

namespace portico {

class NodeDialer final : public io::Dialer {
  public:
    // All of it outlives the dialer.
    struct Transports {
        io::Dialer& fallback;
        io::Sockets& sockets;
        io::SharedSockets& shared;
    };

    NodeDialer(const Transports& transports, std::string folder, cluster::LocalTransport local)
        : transports_(transports), folder_(std::move(folder)), local_(local) {}

    io::StreamPtr dial(const io::Endpoint& node) override;

  private:
    // `listening` is the node's own node.listen.
    io::StreamPtr dial_locally(const io::Endpoint& listening, const io::Endpoint& node);

    Transports transports_;
    std::string folder_;
    cluster::LocalTransport local_;
    bool has_warned_ = false;
};

}  // namespace portico
