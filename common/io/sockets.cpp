#include "portico/io/sockets.hpp"

#include <cerrno>

#include "socket_stream.hpp"
#include "unix_socket.hpp"

namespace portico::io {

Sockets::Sockets(Loop& loop, Ring& ring, SocketOptions options)
    : context_(new detail::SocketContext{loop, ring, options}) {}

Sockets::~Sockets() {
    // Last words get one chance to leave.
    context_->ring.flush();
    context_->ring.poll();
    for (detail::SocketStream& stream : context_->streams) stream.stop_closing();
    while (!context_->streams.empty()) context_->ring.wait_for_completion();
}

StreamPtr Sockets::dial(const Endpoint& remote) {
    sockaddr_storage address{};
    const unsigned length = remote.to_sockaddr(address);
    FileDescriptor socket(::socket(address.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (!socket) return failed_stream(detail::stream_error_for(errno), remote);
    detail::send_without_delay(socket.get());
    return detail::SocketStream::connecting_to(*context_, std::move(socket), address, length);
}

StreamPtr Sockets::dial(const std::string& path, const Endpoint& remote) {
    FileDescriptor socket = detail::connect_to_path(path);
    return socket ? detail::SocketStream::connected_to(*context_, std::move(socket), remote, nullptr)
                  : nullptr;
}

std::size_t Sockets::open_streams() const noexcept {
    return context_->stream_count;
}

}  // namespace portico::io
