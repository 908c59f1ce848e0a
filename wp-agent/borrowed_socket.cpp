#include "borrowed_socket.hpp"

#include <ifaddrs.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <cerrno>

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

unsigned interface_with(const io::IpAddress& address) {
    ifaddrs* all = nullptr;
    if (::getifaddrs(&all) != 0) return 0;
    unsigned index = 0;
    for (const ifaddrs* each = all; each != nullptr; each = each->ifa_next) {
        const int family = each->ifa_addr != nullptr ? each->ifa_addr->sa_family : AF_UNSPEC;
        if (family != AF_INET && family != AF_INET6) continue;
        sockaddr_storage storage{};
        std::memcpy(&storage, each->ifa_addr, family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6));
        if (io::Endpoint::from_sockaddr(storage).address == address) index = ::if_nametoindex(each->ifa_name);
    }
    ::freeifaddrs(all);
    return index;
}

// RTM_GETROUTE, as `ip route get` sends it.
struct RouteQuestion {
    void add(unsigned short type, const void* value, std::size_t size) {
        const rtattr attribute{static_cast<unsigned short>(RTA_LENGTH(size)), type};
        char* const at = reinterpret_cast<char*>(this) + header.nlmsg_len;
        std::memcpy(at, &attribute, sizeof attribute);
        std::memcpy(at + sizeof attribute, value, size);
        header.nlmsg_len += RTA_SPACE(size);
    }

    nlmsghdr header{
        .nlmsg_len = NLMSG_LENGTH(sizeof(rtmsg)), .nlmsg_type = RTM_GETROUTE, .nlmsg_flags = NLM_F_REQUEST};
    rtmsg route{};
    std::array<char, 1024> attributes{};
};

}  // namespace

int BorrowedSocket::restore(const cluster::SocketState& state) {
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

int BorrowedSocket::send_some(io::Chain& bytes) {
    std::array<iovec, 8> parts{};
    msghdr message{.msg_iov = parts.data()};
    for (auto slice = bytes.begin(); slice != bytes.end() && message.msg_iovlen < parts.size(); ++slice)
        parts[message.msg_iovlen++] = {const_cast<char*>(slice->bytes.data()), slice->bytes.size()};
    const ssize_t sent = ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
    if (sent < 0) return errno == EAGAIN || errno == EINTR ? 0 : errno;
    bytes.drop(static_cast<std::size_t>(sent));
    return 0;
}

void BorrowedSocket::vanish() noexcept {
    if (socket_) set_tcp_option(socket_.get(), TCP_REPAIR, TCP_REPAIR_ON);
    socket_ = FileDescriptor();
}

bool accepts_packets_of(const cluster::SocketState& state, const io::IpAddress& via) {
    const std::size_t size = state.local.address.is_v4() ? 4 : 16;
    const unsigned interface = interface_with(via);
    const std::uint8_t protocol = IPPROTO_TCP;
    const std::uint16_t port = htons(state.local.port);
    RouteQuestion message;
    message.route.rtm_family = size == 4 ? AF_INET : AF_INET6;
    message.route.rtm_dst_len = message.route.rtm_src_len = static_cast<unsigned char>(8 * size);
    message.add(RTA_DST, &state.local.address.bytes()[16 - size], size);
    message.add(RTA_SRC, &state.remote.address.bytes()[16 - size], size);
    message.add(RTA_IIF, &interface, sizeof interface);
    message.add(RTA_IP_PROTO, &protocol, sizeof protocol);
    message.add(RTA_DPORT, &port, sizeof port);

    // The answer is there when send() returns.
    const FileDescriptor kernel(::socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE));
    return ::send(kernel.get(), &message, message.header.nlmsg_len, 0) > 0 &&
           ::recv(kernel.get(), &message, sizeof message, 0) > 0 &&
           message.header.nlmsg_type == RTM_NEWROUTE && message.route.rtm_type == RTN_LOCAL;
}

}  // namespace portico::wp
