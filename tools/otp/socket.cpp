#include "tools/otp/socket.hpp"

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>

#include "portico/base/error.hpp"

namespace portico::otp {

Socket::Socket(const io::Endpoint& endpoint, Role role) : is_v4_(endpoint.address.is_v4()) {
    socket_ = FileDescriptor(::socket(is_v4_ ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    const int mark = marked_traffic_class;
    sockaddr_storage address{};
    const socklen_t size = endpoint.to_sockaddr(address);
    if (!socket_ ||
        ::setsockopt(socket_.get(), is_v4_ ? IPPROTO_IP : IPPROTO_IPV6, is_v4_ ? IP_TOS : IPV6_TCLASS, &mark,
                     sizeof mark) != 0 ||
        (role == Role::server ? ::bind : ::connect)(socket_.get(),
                                                    reinterpret_cast<const sockaddr*>(&address), size) != 0) {
        throw Error("cannot {} {}: {}", role == Role::server ? "listen on" : "reach", endpoint.to_string(),
                    errno_text(errno));
    }
    // Routers cannot cache fragments. A datagram that proves too large is better lost, and sent again
    // smaller.
    const int discovery = is_v4_ ? IP_PMTUDISC_DO : IPV6_PMTUDISC_DO;
    if (role == Role::client)
        ::setsockopt(socket_.get(), is_v4_ ? IPPROTO_IP : IPPROTO_IPV6,
                     is_v4_ ? IP_MTU_DISCOVER : IPV6_MTU_DISCOVER, &discovery, sizeof discovery);
}

std::size_t Socket::room() const {
    int mtu = 1280;
    socklen_t size = sizeof mtu;
    ::getsockopt(socket_.get(), is_v4_ ? IPPROTO_IP : IPPROTO_IPV6, is_v4_ ? IP_MTU : IPV6_MTU, &mtu, &size);
    return static_cast<std::size_t>(std::clamp(mtu, 576, 9000) - (is_v4_ ? 28 : 48));
}

void Socket::send(const Message& message, const io::Endpoint& to) const {
    Message::Header header = message.header();
    std::array<iovec, 2> parts{{{header.data(), header.size()},
                                {const_cast<char*>(message.payload.data()), message.payload.size()}}};
    sockaddr_storage address{};
    const msghdr datagram{.msg_name = &address,
                          .msg_namelen = to.to_sockaddr(address),
                          .msg_iov = parts.data(),
                          .msg_iovlen = parts.size()};
    if (::sendmsg(socket_.get(), &datagram, 0) < 0) error_ = errno;
}

std::optional<Socket::Received> Socket::receive(Instant deadline) {
    for (;;) {
        const Duration left = deadline - std::chrono::steady_clock::now();
        pollfd event{socket_.get(), POLLIN, 0};
        if (left <= 0s || ::poll(&event, 1, static_cast<int>(std::min<Duration>(left, 1h) / 1ms) + 1) <= 0)
            return std::nullopt;
        sockaddr_storage from{};
        socklen_t from_size = sizeof from;
        const ssize_t size = ::recvfrom(socket_.get(), buffer_.data(), buffer_.size(), MSG_DONTWAIT,
                                        reinterpret_cast<sockaddr*>(&from), &from_size);
        if (size < 0) {
            error_ = errno;
        } else if (const auto message = Message::parse({buffer_.data(), static_cast<std::size_t>(size)})) {
            return Received{*message, io::Endpoint::from_sockaddr(from)};
        }
    }
}

}  // namespace portico::otp
