#include "dataplane/net/icmp.hpp"

#include <algorithm>

#include "dataplane/net/checksum.hpp"
#include "dataplane/tcp/wire.hpp"

namespace portico::net::icmp {

const Vocabulary& vocabulary_for(const io::IpAddress& address) noexcept {
    static constexpr Vocabulary v4{{8}, {0}, {3, 3}, {3, 2}, {3, 4}, {11}, {3, 0}};
    static constexpr Vocabulary v6{{128}, {129}, {1, 4}, {4, 1}, {2}, {3}, {1, 0}};
    return address.is_v4() ? v4 : v6;
}

std::uint16_t checksum(const io::IpAddress& source, const io::IpAddress& destination,
                       std::string_view message) noexcept {
    Checksum sum;
    if (!source.is_v4()) sum.add_pseudo_header(source, destination, protocol::icmp6, message.size());
    return sum.add(message).finished();
}

std::optional<tcp::PathError> error_about(std::string_view packet) noexcept {
    const std::optional<IpPacket> sent = IpPacket::parse(packet);
    if (!sent || sent->protocol != protocol::tcp || sent->is_fragment || sent->payload.size() < 8)
        return std::nullopt;
    return tcp::PathError{sent->incoming_flow().reversed(),
                          tcp::Seq(bytes::load32(sent->payload.data() + 4))};
}

std::optional<tcp::PathError> parse_error(const IpPacket& packet) noexcept {
    const std::string_view message = packet.payload;
    if (packet.protocol != icmp_protocol_for(packet.source) || message.size() < header_size)
        return std::nullopt;
    const Vocabulary& words = vocabulary_for(packet.source);
    const std::uint8_t type = bytes::load8(message.data());
    if (type != words.no_port.type && type != words.too_big.type && type != words.time_exceeded.type)
        return std::nullopt;

    std::optional<tcp::PathError> error = error_about(message.substr(header_size));
    if (!error || error->flow.local.is_v4() != packet.source.is_v4()) return std::nullopt;
    if (type == words.too_big.type && bytes::load8(&message[1]) == words.too_big.code) {
        // A router from before RFC 1191 says 0, which TCP raises to its least size. No IPv6 link is below
        // 1,280.
        const std::size_t mtu = packet.source.is_v4() ? bytes::load16(&message[6])
                                                      : std::clamp(bytes::load32(&message[4]), 1280U, 65535U);
        error->mss = static_cast<std::uint16_t>(
            mtu - std::min(mtu, ip_header_size(packet.source) + tcp::min_header_size));
    }
    return error;
}

}  // namespace portico::net::icmp
