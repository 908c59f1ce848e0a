#include "dataplane/net/steering.hpp"

#include "dataplane/net/icmp.hpp"
#include "dataplane/net/ip.hpp"
#include "dataplane/net/neighbor_messages.hpp"
#include "dataplane/net/otp_packet.hpp"

namespace portico::net {

Steering::Steering(std::size_t cores) : cores_(cores) {
    for (std::size_t position = 0; position < tuple_size; ++position) {
        std::uint64_t key_bits = 0;
        for (const std::uint8_t byte : std::span(key).subspan(position, 5)) key_bits = key_bits << 8 | byte;
        for (unsigned value = 0; value < 256; ++value) {
            for (unsigned bit = 0; bit < 8; ++bit) {
                if ((value >> bit & 1) != 0)
                    terms_[position][value] ^= static_cast<std::uint32_t>(key_bits >> (bit + 1));
            }
        }
    }
}

std::uint32_t Steering::hash(const tcp::FlowKey& flow) const noexcept {
    std::uint32_t sum = 0;
    auto term = terms_.begin();
    for (const io::IpAddress* address : {&flow.remote, &flow.local}) {
        for (const std::uint8_t byte : std::span(address->bytes()).last(address->is_v4() ? 4 : 16))
            sum ^= (*term++)[byte];
    }
    for (const std::uint16_t port : {flow.remote_port, flow.local_port}) {
        sum ^= (*term++)[port >> 8];
        sum ^= (*term++)[port & 0xff];
    }
    return sum;
}

std::size_t Steering::core_of(std::string_view frame) const noexcept {
    if (frame.size() < EthernetHeader::size) return any_core;
    const EtherType type = EthernetHeader::read(frame.data()).type;
    if (type != EtherType::ipv4 && type != EtherType::ipv6)
        return type == EtherType::arp ? every_core : any_core;
    const std::optional<IpPacket> packet = IpPacket::parse(frame.substr(EthernetHeader::size));
    if (!packet || packet->is_fragment) return any_core;
    if (packet->protocol == protocol::tcp && packet->payload.size() >= 4)
        return core_of(packet->incoming_flow());
    if (const std::optional<otp::Message> message = otp_in(*packet))
        return bytes::load_native<std::uint32_t>(message->id.data()) % cores_;
    if (is_neighbor_discovery(*packet)) return every_core;
    const std::optional<tcp::PathError> error = icmp::parse_error(*packet);
    return error ? core_of(error->flow) : any_core;
}

}  // namespace portico::net
