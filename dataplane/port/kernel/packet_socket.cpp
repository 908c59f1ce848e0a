#include "dataplane/port/kernel/packet_socket.hpp"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <rte_mbuf.h>

#include "portico/base/error.hpp"

namespace portico::port {

void MessageBatch::add(rte_mbuf* frame, const VirtioHeader* header) noexcept {
    const std::size_t first = part_count;
    if (header != nullptr) parts[part_count++] = {&(headers[count] = *header), sizeof *header};
    for (const rte_mbuf* mbuf = frame; mbuf != nullptr; mbuf = mbuf->next)
        parts[part_count++] = {rte_pktmbuf_mtod(mbuf, void*), mbuf->data_len};
    messages[count++] = {{.msg_iov = &parts[first], .msg_iovlen = part_count - first}};
}

PacketSocket::PacketSocket(Direction direction, int buffer_size)
    : direction_(direction), socket_(::socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) {
    if (!socket_) throw Error("cannot make a packet socket, which needs CAP_NET_RAW: {}", errno_text(errno));
    const bool sends = direction == Direction::sending;
    // Without the privilege, the system's limit holds.
    if (::setsockopt(get(), SOL_SOCKET, sends ? SO_SNDBUFFORCE : SO_RCVBUFFORCE, &buffer_size, sizeof(int)) !=
        0)
        set_option(SOL_SOCKET, sends ? SO_SNDBUF : SO_RCVBUF, buffer_size, "have its buffer");
}

void PacketSocket::set_option(int level, int name, const void* value, socklen_t size,
                              std::string_view purpose) const {
    if (::setsockopt(get(), level, name, value, size) != 0)
        throw Error("a packet socket cannot {}: {}", purpose, errno_text(errno));
}

void PacketSocket::bind(const host::Link& interface) const {
    const sockaddr_ll address{.sll_family = AF_PACKET,
                              .sll_protocol = htons(direction_ == Direction::receiving ? ETH_P_ALL : 0),
                              .sll_ifindex = interface.index};
    if (::bind(get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0)
        throw Error("cannot bind a packet socket: {}", errno_text(errno));
}

}  // namespace portico::port
