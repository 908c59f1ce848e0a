#include "handoff_socket.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

#include "portico/base/error.hpp"
#include "portico/host/network.hpp"

namespace portico::wp {
namespace {

template <typename T>
bool set_tcp_option(int socket, int name, const T& value, std::size_t size = sizeof(T)) {
    return ::setsockopt(socket, IPPROTO_TCP, name, &value, static_cast<socklen_t>(size)) == 0;
}

bool set_sequence(int socket, int queue, std::uint32_t next) {
    return set_tcp_option(socket, TCP_REPAIR_QUEUE, queue) && set_tcp_option(socket, TCP_QUEUE_SEQ, next);
}

// The local address is the accelerator's, which this host need not have.
bool attach(int socket, const cluster::SocketState& state) {
    const int on = 1;
    const bool is_v4 = state.local.address.is_v4();
    sockaddr_storage local{};
    sockaddr_storage remote{};
    const socklen_t size = state.local.to_sockaddr(local);
    state.remote.to_sockaddr(remote);
    return ::setsockopt(socket, is_v4 ? IPPROTO_IP : IPPROTO_IPV6, is_v4 ? IP_TRANSPARENT : IPV6_TRANSPARENT,
                        &on, sizeof on) == 0 &&
           ::bind(socket, reinterpret_cast<sockaddr*>(&local), size) == 0 &&
           ::connect(socket, reinterpret_cast<sockaddr*>(&remote), size) == 0;
}

bool set_agreed_options(int socket, const cluster::SocketState& state) {
    std::array<tcp_repair_opt, 4> options{
        {{TCPOPT_MAXSEG, state.mss},
         {TCPOPT_WINDOW, state.peer_scale | std::uint32_t{state.own_scale} << 16}}};
    std::size_t count = 2;
    if (state.sack) options[count++] = {TCPOPT_SACK_PERMITTED, 0};
    if (state.timestamp) options[count++] = {TCPOPT_TIMESTAMP, 0};
    // From Linux 6.7 on, an odd value asks for microseconds.
    return set_tcp_option(socket, TCP_REPAIR_OPTIONS, options, count * sizeof(tcp_repair_opt)) &&
           (!state.timestamp || set_tcp_option(socket, TCP_TIMESTAMP, (*state.timestamp + 1) & ~1U));
}

}  // namespace

int HandoffSocket::restore(const cluster::SocketState& state) {
    socket_ = FileDescriptor(::socket(state.local.address.is_v4() ? AF_INET : AF_INET6,
                                      SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    const int socket = socket_.get();
    // The largest window so far bounds the size of segments.
    const tcp_repair_window windows{.snd_wl1 = state.receive_next,
                                    .snd_wnd = 0,
                                    .max_window = std::max(state.peer_window, 65535U),
                                    .rcv_wnd = state.receive_window,
                                    .rcv_wup = state.receive_next};
    // The segment size in use is worked out on connecting, before the options are there.
    const bool restored = socket_ && set_tcp_option(socket, TCP_REPAIR, TCP_REPAIR_ON) &&
                          set_sequence(socket, TCP_SEND_QUEUE, state.send_next) &&
                          set_sequence(socket, TCP_RECV_QUEUE, state.receive_next) &&
                          set_tcp_option(socket, TCP_MAXSEG, int{state.mss}) &&
                          set_tcp_option(socket, TCP_NODELAY, 1) && attach(socket, state) &&
                          set_agreed_options(socket, state) &&
                          set_tcp_option(socket, TCP_REPAIR_WINDOW, windows) &&
                          set_tcp_option(socket, TCP_REPAIR, TCP_REPAIR_OFF_NO_WP);
    const int error = restored ? 0 : errno;
    if (!restored) socket_ = FileDescriptor();
    return error;
}

int HandoffSocket::send_some(io::Chain& bytes) {
    std::array<iovec, 8> parts{};
    msghdr message{.msg_iov = parts.data()};
    for (auto slice = bytes.begin(); slice != bytes.end() && message.msg_iovlen < parts.size(); ++slice)
        parts[message.msg_iovlen++] = {const_cast<char*>(slice->bytes.data()), slice->bytes.size()};
    const ssize_t sent = ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
    if (sent < 0) return errno == EAGAIN || errno == EINTR ? 0 : errno;
    bytes.drop(static_cast<std::size_t>(sent));
    return 0;
}

void HandoffSocket::vanish() noexcept {
    if (socket_) set_tcp_option(socket_.get(), TCP_REPAIR, TCP_REPAIR_ON);
    socket_ = FileDescriptor();
}

bool accepts_packets_of(const cluster::SocketState& state, const io::IpAddress& via) {
    try {
        return std::ranges::any_of(host::addresses(), [&](const host::Address& own) {
            return own.address == via &&
                   host::is_delivered_locally(state.remote.address, state.local, own.interface);
        });
    } catch (const Error&) {
        return false;
    }
}

}  // namespace portico::wp
