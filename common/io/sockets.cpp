#include "portico/io/sockets.hpp"

#include <fcntl.h>

#include <cerrno>

#include "socket_stream.hpp"
#include "unix_address.hpp"

namespace portico::io {
namespace {

StreamPtr dial_address(detail::SocketContext& context, const sockaddr_storage& address, unsigned length) {
    FileDescriptor socket(::socket(address.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (!socket) return failed_stream(detail::stream_error_for(errno), Endpoint::from_sockaddr(address));
    if (address.ss_family != AF_UNIX) detail::send_without_delay(socket.get());
    return detail::SocketStream::connecting_to(context, std::move(socket), address, length);
}

}  // namespace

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
    return dial_address(*context_, address, length);
}

StreamPtr Sockets::dial_unix(const std::string& path) {
    const auto address = detail::unix_address(path);
    if (!address) return failed_stream(StreamError::unreachable, {});
    return dial_address(*context_, *address, sizeof(sockaddr_un));
}

StreamPtr Sockets::adopt(FileDescriptor socket) {
    sockaddr_storage address{};
    socklen_t length = sizeof address;
    if (::getpeername(socket.get(), reinterpret_cast<sockaddr*>(&address), &length) != 0) {
        return failed_stream(StreamError::reset, {});
    }
    // Some kernels' io_uring does not wait on a non-blocking socket.
    ::fcntl(socket.get(), F_SETFL, ::fcntl(socket.get(), F_GETFL) & ~O_NONBLOCK);
    if (address.ss_family != AF_UNIX) detail::send_without_delay(socket.get());
    return detail::SocketStream::connected_to(*context_, std::move(socket), Endpoint::from_sockaddr(address));
}

Task<Sockets::Released> Sockets::release(StreamPtr stream) {
    auto* socket_stream = dynamic_cast<detail::SocketStream*>(stream.get());
    if (socket_stream == nullptr) co_return Released();
    socket_stream->set_waker(&Fiber::current());
    socket_stream->freeze();
    while (!socket_stream->idle()) co_await wait();
    co_return socket_stream->release();
}

std::size_t Sockets::open_streams() const noexcept {
    return context_->stream_count;
}

}  // namespace portico::io
