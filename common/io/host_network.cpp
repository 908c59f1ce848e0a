#include "portico/io/host_network.hpp"

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>

#include <cstring>
#include <functional>
#include <memory>

#include "portico/base/error.hpp"

namespace portico::io {
namespace {

// One rtnetlink request, whose fixed part is a `Body`.
template <typename Body>
class RouteRequest {
  public:
    using Visitor = std::function<void(const Body&, const nlmsghdr&)>;

    RouteRequest(std::uint16_t type, const Body& body, std::uint16_t flags = NLM_F_ACK)
        : buffer_(buffer_size), header_(::mnl_nlmsg_put_header(buffer_.data())) {
        header_->nlmsg_type = type;
        header_->nlmsg_flags = NLM_F_REQUEST | flags;
        *static_cast<Body*>(::mnl_nlmsg_put_extra_header(header_, sizeof body)) = body;
    }

    void add(std::uint16_t type, const void* value, std::size_t size) {
        ::mnl_attr_put(header_, type, size, value);
    }
    void add(std::uint16_t type, const IpAddress& address) {
        const std::size_t size = address.is_v4() ? 4 : 16;
        add(type, &address.bytes()[16 - size], size);
    }

    // Gives 0 or an errno.
    int send(Visitor visit) {
        const std::unique_ptr<mnl_socket, decltype(&::mnl_socket_close)> socket(
            ::mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC), ::mnl_socket_close);
        if (!socket || ::mnl_socket_sendto(socket.get(), header_, header_->nlmsg_len) < 0) return errno;
        const auto take = [](const nlmsghdr* reply, void* visitor) {
            (*static_cast<Visitor*>(visitor))(*static_cast<const Body*>(::mnl_nlmsg_get_payload(reply)),
                                              *reply);
            return MNL_CB_OK;
        };
        int state = MNL_CB_OK;
        while (state == MNL_CB_OK) {
            const ssize_t size = ::mnl_socket_recvfrom(socket.get(), buffer_.data(), buffer_.size());
            if (size < 0) return errno;
            state = ::mnl_cb_run(buffer_.data(), static_cast<std::size_t>(size), 0, 0, take, &visit);
        }
        return state == MNL_CB_STOP ? 0 : errno;
    }

  private:
    // The most that the kernel puts in one datagram.
    static constexpr std::size_t buffer_size = 32768;

    std::vector<char> buffer_;
    nlmsghdr* header_;
};

// Empty if it is not there.
std::string_view attribute_in(const void* first, std::size_t size, std::uint16_t type) {
    const char* const end = static_cast<const char*>(first) + size;
    for (const auto* each = static_cast<const nlattr*>(first);
         ::mnl_attr_ok(each, static_cast<int>(end - reinterpret_cast<const char*>(each)));
         each = ::mnl_attr_next(each)) {
        if (::mnl_attr_get_type(each) == type)
            return {static_cast<const char*>(::mnl_attr_get_payload(each)), ::mnl_attr_get_payload_len(each)};
    }
    return {};
}

template <typename Body>
std::string_view attribute_of(const nlmsghdr& message, std::uint16_t type) {
    return attribute_in(::mnl_nlmsg_get_payload_offset(&message, sizeof(Body)),
                        ::mnl_nlmsg_get_payload_len(&message) - NLMSG_ALIGN(sizeof(Body)), type);
}

// Zero if the attribute has another size.
template <typename Value>
Value attribute_value(std::string_view attribute) {
    Value value{};
    if (attribute.size() == sizeof value) std::memcpy(&value, attribute.data(), sizeof value);
    return value;
}

}  // namespace

std::string interface_name(int index) {
    std::array<char, IF_NAMESIZE> name{};
    return ::if_indextoname(static_cast<unsigned>(index), name.data()) != nullptr ? name.data() : "";
}

std::optional<HostLink> find_host_link(const std::string& name) {
    HostLink link{name, static_cast<int>(::if_nametoindex(name.c_str()))};
    if (link.index == 0) return std::nullopt;
    RouteRequest request(RTM_GETLINK, ifinfomsg{.ifi_index = link.index});
    const int error = request.send([&](const ifinfomsg& info, const nlmsghdr& reply) {
        const auto attribute = [&](std::uint16_t type) { return attribute_of<ifinfomsg>(reply, type); };
        link.is_ethernet = info.ifi_type == ARPHRD_ETHER;
        link.mac = attribute_value<decltype(link.mac)>(attribute(IFLA_ADDRESS));
        link.mtu = attribute_value<std::uint32_t>(attribute(IFLA_MTU));
        // A member of a VRF keeps its frames.
        const std::string_view details = attribute(IFLA_LINKINFO);
        if (!attribute_in(details.data(), details.size(), IFLA_INFO_SLAVE_KIND).starts_with("vrf"))
            link.master = interface_name(attribute_value<int>(attribute(IFLA_MASTER)));
    });
    if (error == ENODEV) return std::nullopt;
    if (error != 0) throw Error("cannot ask the kernel about an interface: {}", errno_text(error));
    return link;
}

std::vector<HostAddress> host_addresses() {
    std::vector<HostAddress> addresses;
    RouteRequest request(RTM_GETADDR, ifaddrmsg{}, NLM_F_DUMP);
    const int error = request.send([&](const ifaddrmsg& info, const nlmsghdr& reply) {
        // On a point-to-point link, IFA_ADDRESS is the peer's.
        std::string_view bytes = attribute_of<ifaddrmsg>(reply, IFA_LOCAL);
        if (bytes.empty()) bytes = attribute_of<ifaddrmsg>(reply, IFA_ADDRESS);
        const auto index = static_cast<int>(info.ifa_index);
        if (info.ifa_family == AF_INET)
            addresses.push_back({index, IpAddress::v4(ntohl(attribute_value<std::uint32_t>(bytes)))});
        if (info.ifa_family == AF_INET6)
            addresses.push_back({index, IpAddress(attribute_value<IpAddress::Bytes>(bytes))});
    });
    // The list changed while it was being read.
    if (error == EINTR) return host_addresses();
    if (error != 0) throw Error("cannot list the host's addresses: {}", errno_text(error));
    return addresses;
}

bool is_delivered_locally(const IpAddress& source, const Endpoint& destination, int interface) {
    const bool is_v4 = source.is_v4();
    const std::uint8_t bits = is_v4 ? 32 : 128;
    const std::uint8_t family = is_v4 ? AF_INET : AF_INET6;
    const std::uint8_t protocol = IPPROTO_TCP;
    const std::uint16_t port = htons(destination.port);
    RouteRequest request(RTM_GETROUTE, rtmsg{.rtm_family = family, .rtm_dst_len = bits, .rtm_src_len = bits});
    request.add(RTA_DST, destination.address);
    request.add(RTA_SRC, source);
    request.add(RTA_IIF, &interface, sizeof interface);
    request.add(RTA_IP_PROTO, &protocol, sizeof protocol);
    request.add(RTA_DPORT, &port, sizeof port);
    bool is_local = false;
    request.send(
        [&](const rtmsg& route, const nlmsghdr& /*reply*/) { is_local = route.rtm_type == RTN_LOCAL; });
    return is_local;
}

}  // namespace portico::io
