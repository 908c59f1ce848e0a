#include "portico/host/network.hpp"

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <memory>

#include "portico/base/error.hpp"

namespace portico::host {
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
    void add(std::uint16_t type, const io::IpAddress& address) {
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

io::IpAddress address_in(std::string_view attribute, std::uint8_t family) {
    if (family == AF_INET) return io::IpAddress::v4(ntohl(attribute_value<std::uint32_t>(attribute)));
    return io::IpAddress(attribute_value<io::IpAddress::Bytes>(attribute));
}

// `read` adds what one reply tells to the list.
template <typename Item, typename Body>
std::vector<Item> dump(std::uint16_t type, void (*read)(const Body&, const nlmsghdr&, std::vector<Item>&)) {
    for (;;) {
        std::vector<Item> items;
        const int error =
            RouteRequest(type, Body{}, NLM_F_DUMP).send([&](const Body& body, const nlmsghdr& reply) {
                read(body, reply, items);
            });
        if (error == 0) return items;
        // Otherwise the list changed while it was being read.
        if (error != EINTR) throw Error("cannot ask the kernel about the network: {}", errno_text(error));
    }
}

void read_link(const ifinfomsg& info, const nlmsghdr& reply, std::vector<Link>& found) {
    // IFF_LOWER_UP, whose header clashes with the C library's.
    constexpr unsigned carrier = 1U << 16;
    const auto attribute = [&](std::uint16_t type) { return attribute_of<ifinfomsg>(reply, type); };
    const auto nested = [&](std::uint16_t outer, std::uint16_t type) {
        return attribute_in(attribute(outer).data(), attribute(outer).size(), type);
    };
    const std::string_view name = attribute(IFLA_IFNAME);
    // A member of a VRF keeps its frames, and a veth's peer is not beneath it.
    const bool is_in_vrf = nested(IFLA_LINKINFO, IFLA_INFO_SLAVE_KIND).starts_with("vrf");
    const bool has_peer =
        nested(IFLA_LINKINFO, IFLA_INFO_KIND).starts_with("veth") || !attribute(IFLA_LINK_NETNSID).empty();
    found.push_back(
        {.name = std::string(name.substr(0, name.find('\0'))),
         .index = info.ifi_index,
         .is_ethernet = info.ifi_type == ARPHRD_ETHER,
         .is_up = (info.ifi_flags & IFF_UP) != 0,
         .has_carrier = (info.ifi_flags & carrier) != 0,
         .has_xdp_program = attribute_value<std::uint8_t>(nested(IFLA_XDP, IFLA_XDP_ATTACHED)) != 0,
         .mac = attribute_value<decltype(Link::mac)>(attribute(IFLA_ADDRESS)),
         .mtu = attribute_value<std::uint32_t>(attribute(IFLA_MTU)),
         .master = is_in_vrf ? 0 : attribute_value<int>(attribute(IFLA_MASTER)),
         .lower = has_peer ? 0 : attribute_value<int>(attribute(IFLA_LINK))});
}

void read_address(const ifaddrmsg& info, const nlmsghdr& reply, std::vector<Address>& found) {
    if (info.ifa_family != AF_INET && info.ifa_family != AF_INET6) return;
    // On a point-to-point link, IFA_ADDRESS is the peer's.
    std::string_view bytes = attribute_of<ifaddrmsg>(reply, IFA_LOCAL);
    if (bytes.empty()) bytes = attribute_of<ifaddrmsg>(reply, IFA_ADDRESS);
    found.push_back({static_cast<int>(info.ifa_index), address_in(bytes, info.ifa_family)});
}

void read_route(const rtmsg& info, const nlmsghdr& reply, std::vector<Route>& found) {
    if (info.rtm_family != AF_INET && info.rtm_family != AF_INET6) return;
    const auto attribute = [&](std::uint16_t type) { return attribute_of<rtmsg>(reply, type); };
    Route route{attribute_value<int>(attribute(RTA_OIF)),
                {address_in(attribute(RTA_DST), info.rtm_family), info.rtm_dst_len},
                info.rtm_table == RT_TABLE_MAIN,
                attribute_value<std::uint32_t>(attribute(RTA_PRIORITY))};
    if (route.interface != 0) found.push_back(route);
    for (std::string_view hops = attribute(RTA_MULTIPATH); hops.size() >= sizeof(rtnexthop);) {
        const auto hop = attribute_value<rtnexthop>(hops.substr(0, sizeof(rtnexthop)));
        route.interface = hop.rtnh_ifindex;
        found.push_back(route);
        hops.remove_prefix(std::clamp<std::size_t>(hop.rtnh_len, sizeof hop, hops.size()));
    }
}

RouteRequest<rtmsg> route_question(const io::IpAddress& destination, bool has_source) {
    const std::uint8_t bits = destination.is_v4() ? 32 : 128;
    const std::uint8_t family = destination.is_v4() ? AF_INET : AF_INET6;
    RouteRequest request(
        RTM_GETROUTE,
        rtmsg{.rtm_family = family, .rtm_dst_len = bits, .rtm_src_len = has_source ? bits : std::uint8_t{0}});
    request.add(RTA_DST, destination);
    return request;
}

}  // namespace

bool Address::is_link_local() const {
    return io::Network{io::IpAddress(io::IpAddress::Bytes{0xfe, 0x80}), 10}.contains(address);
}

std::string interface_name(int index) {
    std::array<char, IF_NAMESIZE> name{};
    return ::if_indextoname(static_cast<unsigned>(index), name.data()) != nullptr ? name.data() : "";
}

std::optional<Link> find_link(int index) {
    std::vector<Link> found;
    const int error =
        RouteRequest(RTM_GETLINK, ifinfomsg{.ifi_index = index})
            .send([&](const ifinfomsg& info, const nlmsghdr& reply) { read_link(info, reply, found); });
    if (error != 0 && error != ENODEV)
        throw Error("cannot ask the kernel about an interface: {}", errno_text(error));
    return found.empty() ? std::nullopt : std::optional(found.front());
}

std::optional<Link> find_link(const std::string& name) {
    const auto index = static_cast<int>(::if_nametoindex(name.c_str()));
    return index == 0 ? std::nullopt : find_link(index);
}

std::vector<Link> links() {
    return dump(RTM_GETLINK, read_link);
}

std::vector<Address> addresses() {
    return dump(RTM_GETADDR, read_address);
}

std::vector<Route> routes() {
    return dump(RTM_GETROUTE, read_route);
}

std::optional<std::string> interface_in(const io::Network& network) {
    for (const Address& own : addresses()) {
        if (network.contains(own.address)) return interface_name(own.interface);
    }
    return std::nullopt;
}

int interface_towards(const io::IpAddress& destination) {
    std::vector<Route> found;
    route_question(destination, false).send([&](const rtmsg& info, const nlmsghdr& reply) {
        read_route(info, reply, found);
    });
    return found.empty() ? 0 : found.front().interface;
}

bool is_delivered_locally(const io::IpAddress& source, const io::Endpoint& destination, int interface) {
    const std::uint8_t protocol = IPPROTO_TCP;
    const std::uint16_t port = htons(destination.port);
    RouteRequest request = route_question(destination.address, true);
    request.add(RTA_SRC, source);
    request.add(RTA_IIF, &interface, sizeof interface);
    request.add(RTA_IP_PROTO, &protocol, sizeof protocol);
    request.add(RTA_DPORT, &port, sizeof port);
    bool is_local = false;
    request.send(
        [&](const rtmsg& route, const nlmsghdr& /*reply*/) { is_local = route.rtm_type == RTN_LOCAL; });
    return is_local;
}

}  // namespace portico::host
