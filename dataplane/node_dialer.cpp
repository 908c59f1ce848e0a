#include "node_dialer.hpp"

#include <cerrno>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"

namespace portico {
namespace {

bool is_loopback(const io::IpAddress& address) {
    return address.is_v4() ? address.to_v4() >> 24 == 127 : address == io::IpAddress::parse("::1");
}

}  // namespace

io::StreamPtr NodeDialer::dial(const io::Endpoint& node) {
    io::StreamPtr stream = dial_locally(node, node);
    // The node may listen on every address of this machine.
    for (const io::IpAddress& any : {io::IpAddress(), io::IpAddress(io::IpAddress::Bytes{})}) {
        if (!stream && is_loopback(node.address)) stream = dial_locally({any, node.port}, node);
    }
    return stream ? std::move(stream) : transports_.fallback.dial(node);
}

io::StreamPtr NodeDialer::dial_locally(const io::Endpoint& listening, const io::Endpoint& node) {
    const std::string path = cluster::local_socket_path(folder_, listening, local_);
    io::StreamPtr stream = local_ == cluster::LocalTransport::socket ? transports_.sockets.dial(path, node)
                                                                     : transports_.shared.dial(path, node);
    const int error = stream ? 0 : errno;
    // These two only mean that the node is elsewhere, is down, or has no such socket.
    if (error != 0 && error != ENOENT && error != ECONNREFUSED && !std::exchange(has_warned_, true))
        log::warning("node {} is reached by a slower way than {}: {}", node.to_string(), path,
                     errno_text(error));
    return stream;
}

}  // namespace portico
