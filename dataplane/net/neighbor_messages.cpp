#include "dataplane/net/neighbor_messages.hpp"

#include "dataplane/net/icmp.hpp"

namespace portico::net {
namespace {

enum Icmp6Type : std::uint8_t {
    listener_query = 130,
    solicitation = 135,
    advertisement = 136,
    listener_report = 143
};
enum NeighborOption : std::uint8_t { source_mac = 1, target_mac = 2 };
constexpr std::uint32_t solicited_flag = 1U << 30;
constexpr std::uint32_t override_flag = 1U << 29;
// No router has passed it on.
constexpr std::uint8_t on_link_hop_limit = 255;
constexpr std::size_t discovery_size = 24;

io::IpAddress link_group(std::uint8_t number) {
    return io::IpAddress({0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, number});
}

io::IpAddress solicited_node_group(const io::IpAddress& address) {
    const auto& tail = address.bytes();
    return io::IpAddress({0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0xff, tail[13], tail[14], tail[15]});
}

io::IpAddress link_local_address(const Mac& mac) {
    return io::IpAddress({0xfe, 0x80, 0, 0, 0, 0, 0, 0, static_cast<std::uint8_t>(mac[0] ^ 2), mac[1], mac[2],
                          0xff, 0xfe, mac[3], mac[4], mac[5]});
}

Mac mac_of_group(const io::IpAddress& group) {
    const auto& tail = group.bytes();
    return {0x33, 0x33, tail[12], tail[13], tail[14], tail[15]};
}

bool has_icmp6_type(const IpPacket& packet, std::uint8_t type) {
    return !packet.source.is_v4() && packet.protocol == protocol::icmp6 && !packet.payload.empty() &&
           bytes::load8(packet.payload.data()) == type;
}

PoolString arp_frame(const Mac& to, const ArpPacket& packet) {
    PoolString frame(EthernetHeader::size + ArpPacket::size, '\0');
    EthernetHeader{to, packet.sender_mac, EtherType::arp}.write(frame.data());
    packet.write(&frame[EthernetHeader::size]);
    return frame;
}

// `message` lacks only its checksum.
PoolString icmp6_frame(const EthernetHeader& ethernet, const IpHeader& header, std::string_view extensions,
                       std::span<char> message) {
    bytes::store_native(&message[2],
                        icmp::checksum(header.source, header.destination, {message.data(), message.size()}));
    PoolString frame(EthernetHeader::size + ipv6_header_size, '\0');
    ethernet.write(frame.data());
    header.write(&frame[EthernetHeader::size]);
    frame.append(extensions).append(message.data(), message.size());
    return frame;
}

struct Discovery {
    Icmp6Type type;
    std::uint32_t flags;
    io::IpAddress target;
};

PoolString discovery_frame(const Mac& mac, const io::IpAddress& own, const Mac& to_mac,
                           const io::IpAddress& to, const Discovery& content) {
    std::array<char, discovery_size + 8> message{};
    bytes::store8(message.data(), content.type);
    bytes::store32(&message[4], content.flags);
    bytes::store_native(&message[8], content.target.bytes());
    bytes::store8(&message[discovery_size], content.type == solicitation ? source_mac : target_mac);
    bytes::store8(&message[discovery_size + 1], 1);
    bytes::store_native(&message[discovery_size + 2], mac);
    return icmp6_frame({to_mac, mac, EtherType::ipv6},
                       {own, to, protocol::icmp6, message.size(), on_link_hop_limit}, {}, message);
}

}  // namespace

NeighborMessage NeighborMessage::from_arp(const ArpPacket& packet) noexcept {
    NeighborMessage message{packet.sender_mac, io::IpAddress::v4(packet.sender)};
    if (packet.operation == ArpPacket::Operation::request) message.wanted = io::IpAddress::v4(packet.target);
    return message;
}

bool is_neighbor_discovery(const IpPacket& packet) noexcept {
    return has_icmp6_type(packet, solicitation) || has_icmp6_type(packet, advertisement);
}

bool is_listener_query(const IpPacket& packet) noexcept {
    return has_icmp6_type(packet, listener_query);
}

std::optional<NeighborMessage> NeighborMessage::from_icmp(const IpPacket& packet,
                                                          const Mac& frame_source) noexcept {
    const std::string_view body = packet.payload;
    if (packet.hop_limit != on_link_hop_limit || body.size() < discovery_size || body[1] != 0)
        return std::nullopt;
    const bool asks = has_icmp6_type(packet, solicitation);
    const io::IpAddress target = load_ipv6(&body[8]);
    if (target.is_v4() || !is_unicast(target)) return std::nullopt;

    NeighborMessage message{frame_source, asks ? packet.source : target};
    if (asks) message.wanted = target;
    for (std::string_view options = body.substr(discovery_size); !options.empty();) {
        const std::size_t size = options.size() < 8 ? 0 : std::size_t{bytes::load8(&options[1])} * 8;
        if (size == 0 || size > options.size()) return std::nullopt;
        if (bytes::load8(options.data()) == (asks ? source_mac : target_mac))
            message.sender_mac = bytes::load_native<Mac>(&options[2]);
        options.remove_prefix(size);
    }
    return message;
}

PoolString question_frame(const Mac& mac, const io::IpAddress& own, const io::IpAddress& wanted) {
    if (own.is_v4())
        return arp_frame(broadcast_mac,
                         {ArpPacket::Operation::request, mac, own.to_v4(), {}, wanted.to_v4()});
    const io::IpAddress group = solicited_node_group(wanted);
    return discovery_frame(mac, own, mac_of_group(group), group, {solicitation, 0, wanted});
}

PoolString probe_frame(const Mac& mac, const io::IpAddress& own) {
    if (own.is_v4()) return question_frame(mac, io::IpAddress(), own);
    std::array<char, discovery_size> message{};
    bytes::store8(message.data(), solicitation);
    bytes::store_native(&message[8], own.bytes());
    const io::IpAddress group = solicited_node_group(own);
    return icmp6_frame(
        {mac_of_group(group), mac, EtherType::ipv6},
        {io::IpAddress(io::IpAddress::Bytes{}), group, protocol::icmp6, message.size(), on_link_hop_limit},
        {}, message);
}

PoolString answer_frame(const Mac& mac, const NeighborMessage& question) {
    const io::IpAddress& own = *question.wanted;
    if (own.is_v4())
        return arp_frame(question.sender_mac, {ArpPacket::Operation::reply, mac, own.to_v4(),
                                               question.sender_mac, question.sender.to_v4()});
    if (question.sender.is_unspecified()) return announcement_frame(mac, own);
    return discovery_frame(mac, own, question.sender_mac, question.sender,
                           {advertisement, solicited_flag | override_flag, own});
}

PoolString announcement_frame(const Mac& mac, const io::IpAddress& own) {
    if (own.is_v4()) return question_frame(mac, own, own);
    const io::IpAddress all_nodes = link_group(1);
    return discovery_frame(mac, own, mac_of_group(all_nodes), all_nodes, {advertisement, override_flag, own});
}

PoolString listener_report_frame(const Mac& mac, const io::IpAddress& own) {
    constexpr std::string_view router_alert{"\x3a\0\x05\x02\0\0\x01\0", 8};
    constexpr std::uint8_t change_to_exclude = 4;
    std::array<char, 28> message{};
    bytes::store8(message.data(), listener_report);
    bytes::store16(&message[6], 1);
    bytes::store8(&message[8], change_to_exclude);
    bytes::store_native(&message[12], solicited_node_group(own).bytes());
    const io::IpAddress routers = link_group(0x16);
    const io::IpAddress source = link_local_address(mac);
    return icmp6_frame({mac_of_group(routers), mac, EtherType::ipv6},
                       {source, routers, protocol::hop_by_hop, router_alert.size() + message.size(), 1},
                       router_alert, message);
}

}  // namespace portico::net
