// The host's ICMP: echo, errors about our segments, errors of our own, and IPv6's messages on the link.
#include "dataplane/net/checksum.hpp"
#include "dataplane/net/host.hpp"

namespace portico::net {

bool Host::check_icmp(const IpPacket& packet) {
    if (packet.payload.size() < icmp::header_size) {
        ++counters_.drops.malformed;
    } else if (icmp::checksum(packet.source, packet.destination, packet.payload) != 0) {
        ++counters_.drops.bad_checksum;
    } else {
        return true;
    }
    return false;
}

void Host::receive_link_message(std::size_t interface, const Mac& sender, const IpPacket& packet) {
    if (!check_icmp(packet)) return;
    if (is_listener_query(packet)) {
        neighbors_.answer_listener_query(interface);
    } else if (const auto message = NeighborMessage::from_icmp(packet, sender)) {
        neighbors_.receive(interface, *message, core_ == 0);
    } else {
        ++counters_.drops.malformed;
    }
}

void Host::receive_icmp(const IpPacket& packet) {
    if (!check_icmp(packet)) return;
    const std::string_view message = packet.payload;
    const icmp::Vocabulary& words = icmp::vocabulary_for(packet.source);
    if (bytes::load8(message.data()) == words.echo_request.type) {
        const std::uint32_t identifier_and_number = bytes::load32(message.data() + 4);
        if (reply_with_icmp(packet, words.echo_reply, identifier_and_number,
                            message.substr(icmp::header_size)))
            ++counters_.echo_replies;
    } else if (const std::optional<tcp::PathError> error = icmp::parse_error(packet)) {
        ++counters_.icmp_errors_in;
        tcp_.on_path_error(*error);
    } else {
        ++counters_.drops.unknown_protocol;
    }
}

void Host::report_error(const IpPacket& packet, icmp::Kind kind, std::uint32_t rest) {
    const icmp::Vocabulary& words = icmp::vocabulary_for(packet.source);
    const bool is_echo =
        !packet.payload.empty() && (bytes::load8(packet.payload.data()) == words.echo_request.type ||
                                    bytes::load8(packet.payload.data()) == words.echo_reply.type);
    const bool is_later_fragment =
        packet.is_fragment && packet.source.is_v4() && bytes::load16(&packet.header[6]) % 0x2000 != 0;
    if (loop_.now() < next_icmp_error_at_ || is_later_fragment ||
        (packet.protocol == icmp_protocol_for(packet.source) && !is_echo))
        return;
    next_icmp_error_at_ = loop_.now() + icmp_error_interval;
    // For IPv6, all that fits in 1,280 bytes (RFC 4443, 2.4): the sender must see past extension headers.
    const std::size_t most = packet.source.is_v4() ? packet.header.size() + 8
                                                   : 1280 - ip_header_size(packet.source) - icmp::header_size;
    const std::string_view quoted(packet.header.data(),
                                  std::min(most, packet.header.size() + packet.payload.size()));
    if (reply_with_icmp(packet, kind, rest, quoted)) ++counters_.icmp_errors_out;
}

void Host::refuse(const IpPacket& packet) {
    const icmp::Vocabulary& words = icmp::vocabulary_for(packet.source);
    const bool is_udp = packet.protocol == protocol::udp;
    // IPv6 points at the field that it does not understand.
    const std::uint32_t pointer = is_udp || packet.source.is_v4() ? 0 : 6;
    report_error(packet, is_udp ? words.no_port : words.no_protocol, pointer);
}

bool Host::reply_with_icmp(const IpPacket& cause, icmp::Kind kind, std::uint32_t rest,
                           std::string_view body) {
    const std::optional<NextHop> hop = routes_.find(cause.source);
    const std::size_t length = icmp::header_size + body.size();
    if (!hop || ip_header_size(cause.source) + length > interfaces_[hop->interface].mtu) {
        ++(hop ? counters_.drops.too_big : counters_.drops.no_route);
        return false;
    }
    PoolString frame(EthernetHeader::size + ip_header_size(cause.source) + length, '\0');
    char* message = frame.data() + frame.size() - length;
    const io::IpAddress& own = is_local(cause.destination)
                                   ? cause.destination
                                   : *interfaces_[hop->interface].address_towards(hop->address);
    IpHeader{own, cause.source, icmp_protocol_for(cause.source), length}.write(&frame[EthernetHeader::size]);
    bytes::store8(message, kind.type);
    bytes::store8(message + 1, kind.code);
    bytes::store32(message + 4, rest);
    body.copy(message + icmp::header_size, body.size());
    bytes::store_native(message + 2, icmp::checksum(own, cause.source, {message, length}));
    return send_frame(*hop, frame.data(), {frame});
}

}  // namespace portico::net
