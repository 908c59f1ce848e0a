#include "dataplane/net/steering.hpp"

#include "dataplane/net/icmp.hpp"
#include "dataplane/net/ipv4.hpp"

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
    std::array<char, tuple_size> tuple;
    bytes::store32(tuple.data(), flow.remote.to_v4());
    bytes::store32(&tuple[4], flow.local.to_v4());
    bytes::store16(&tuple[8], flow.remote_port);
    bytes::store16(&tuple[10], flow.local_port);
    std::uint32_t sum = 0;
    for (std::size_t i = 0; i < tuple_size; ++i) sum ^= terms_[i][bytes::load8(&tuple[i])];
    return sum;
}

std::size_t Steering::core_of(std::string_view frame) const noexcept {
    if (frame.size() < EthernetHeader::size) return any_core;
    const EtherType type = EthernetHeader::read(frame.data()).type;
    if (type != EtherType::ipv4) return type == EtherType::arp ? every_core : any_core;
    const std::optional<Ipv4Packet> packet = Ipv4Packet::parse(frame.substr(EthernetHeader::size));
    if (!packet || packet->is_fragment) return any_core;
    if (packet->protocol == protocol::tcp && packet->payload.size() >= 4)
        return core_of(packet->incoming_flow());
    if (packet->protocol != protocol::icmp) return any_core;
    const std::optional<tcp::PathError> error = icmp::parse_error(packet->payload);
    return error ? core_of(error->flow) : any_core;
}

}  // namespace portico::net
