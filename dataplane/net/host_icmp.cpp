#include "dataplane/net/checksum.hpp"
#include "dataplane/net/host.hpp"
#include "dataplane/net/icmp.hpp"

namespace portico::net {

void Host::receive_icmp(const Ipv4Packet& packet) {
    const std::string_view message = packet.payload;
    if (message.size() < icmp::header_size) {
        ++counters_.drops.malformed;
    } else if (!Checksum().add(message).is_valid()) {
        ++counters_.drops.bad_checksum;
    } else if (message[0] == icmp::echo_request) {
        const std::uint32_t identifier_and_number = bytes::load32(message.data() + 4);
        if (reply_with_icmp(packet, icmp::echo_reply, 0, identifier_and_number,
                            message.substr(icmp::header_size))) {
            ++counters_.echo_replies;
        }
    } else if (const std::optional<tcp::PathError> error = icmp::parse_error(message)) {
        ++counters_.icmp_errors_in;
        tcp_.on_path_error(*error);
    } else {
        ++counters_.drops.unknown_protocol;
    }
}

void Host::refuse(const Ipv4Packet& packet) {
    if (loop_.now() < next_icmp_error_at_) return;
    next_icmp_error_at_ = loop_.now() + icmp_error_interval;
    const std::string_view quoted(packet.header.data(),
                                  packet.header.size() + packet.payload.substr(0, 8).size());
    const std::uint8_t code = packet.protocol == protocol::udp ? icmp::no_port : icmp::no_protocol;
    if (reply_with_icmp(packet, icmp::unreachable, code, 0, quoted)) ++counters_.icmp_errors_out;
}

bool Host::reply_with_icmp(const Ipv4Packet& cause, std::uint8_t type, std::uint8_t code, std::uint32_t rest,
                           std::string_view body) {
    const std::optional<NextHop> hop = routes_.find(cause.source);
    const std::size_t length = icmp::header_size + body.size();
    if (!hop || Ipv4Packet::header_size + length > interfaces_[hop->interface].mtu) {
        ++(hop ? counters_.drops.too_big : counters_.drops.no_route);
        return false;
    }
    PoolString frame(EthernetHeader::size + Ipv4Packet::header_size + length, '\0');
    char* message = frame.data() + frame.size() - length;
    write_ipv4_header(frame.data() + EthernetHeader::size, cause.destination, cause.source, protocol::icmp,
                      length);
    bytes::store8(message, type);
    bytes::store8(message + 1, code);
    bytes::store32(message + 4, rest);
    body.copy(message + icmp::header_size, body.size());
    bytes::store_native(message + 2, Checksum().add({message, length}).finished());
    return send_frame(*hop, frame.data(), {frame});
}

}  // namespace portico::net
