#include "dataplane/net/ip.hpp"

#include "dataplane/net/checksum.hpp"

namespace portico::net {
namespace {

std::uint32_t bytes_missing(std::size_t length, std::string_view bytes) noexcept {
    return static_cast<std::uint32_t>(length > bytes.size() ? length - bytes.size() : 0);
}

std::optional<IpPacket> parse_ipv4(std::string_view bytes) noexcept {
    constexpr std::uint16_t more_fragments_and_offset = 0x3fff;
    const char* at = bytes.data();
    const std::size_t header_length = std::size_t{bytes::load8(at)} % 16 * 4;
    const std::size_t length = bytes::load16(at + 2);
    if (header_length < ipv4_header_size || header_length > bytes.size() || header_length > length)
        return std::nullopt;
    return IpPacket{.source = io::IpAddress::v4(bytes::load32(at + 12)),
                    .destination = io::IpAddress::v4(bytes::load32(at + 16)),
                    .protocol = bytes::load8(at + 9),
                    .hop_limit = bytes::load8(at + 8),
                    .is_fragment = (bytes::load16(at + 6) & more_fragments_and_offset) != 0,
                    .missing = bytes_missing(length, bytes),
                    .header = bytes.substr(0, header_length),
                    .payload = bytes.substr(header_length, length - header_length)};
}

std::optional<IpPacket> parse_ipv6(std::string_view bytes) noexcept {
    constexpr std::uint8_t routing = 43;
    constexpr std::uint8_t fragment = 44;
    constexpr std::uint8_t destination_options = 60;
    if (bytes.size() < ipv6_header_size) return std::nullopt;
    const char* at = bytes.data();
    const std::size_t length = ipv6_header_size + bytes::load16(at + 4);
    IpPacket packet{load_ipv6(at + 8), load_ipv6(at + 24), bytes::load8(at + 6), bytes::load8(at + 7)};
    // It would otherwise pass the access lists as an IPv4 host.
    if (packet.source.is_v4() || packet.destination.is_v4()) return std::nullopt;
    packet.missing = bytes_missing(length, bytes);
    bytes = bytes.substr(0, length);

    std::size_t end = ipv6_header_size;
    while (packet.protocol == protocol::hop_by_hop || packet.protocol == routing ||
           packet.protocol == destination_options) {
        if (end + 8 > bytes.size() || (packet.protocol == routing && at[end + 3] != 0)) return std::nullopt;
        packet.protocol = bytes::load8(at + end);
        end += (std::size_t{bytes::load8(at + end + 1)} + 1) * 8;
    }
    if (end > bytes.size()) return std::nullopt;
    packet.is_fragment = packet.protocol == fragment;
    packet.header = bytes.substr(0, end);
    packet.payload = bytes.substr(end);
    return packet;
}

}  // namespace

std::optional<IpPacket> IpPacket::parse(std::string_view bytes) noexcept {
    const int version = bytes.size() < ipv4_header_size ? 0 : bytes::load8(bytes.data()) >> 4;
    if (version == 4) return parse_ipv4(bytes);
    return version == 6 ? parse_ipv6(bytes) : std::nullopt;
}

tcp::FlowKey IpPacket::incoming_flow() const noexcept {
    return {destination, source, bytes::load16(payload.data() + 2), bytes::load16(payload.data())};
}

void IpHeader::write(char* at) const noexcept {
    if (!source.is_v4()) {
        bytes::store32(at, 6U << 28 | std::uint32_t{traffic_class} << 20);
        bytes::store32(at + 4, static_cast<std::uint32_t>(payload_size) << 16 | std::uint32_t{protocol} << 8 |
                                   hop_limit);
        bytes::store_native(at + 8, source.bytes());
        bytes::store_native(at + 24, destination.bytes());
        return;
    }
    constexpr std::uint32_t version_and_length = 0x45;
    constexpr std::uint32_t dont_fragment = 0x4000;
    bytes::store32(at, version_and_length << 24 | std::uint32_t{traffic_class} << 16 |
                           static_cast<std::uint32_t>(ipv4_header_size + payload_size));
    // A packet that is never fragmented needs no identifier (RFC 6864).
    bytes::store32(at + 4, dont_fragment);
    bytes::store32(at + 8, std::uint32_t{hop_limit} << 24 | std::uint32_t{protocol} << 16);
    bytes::store32(at + 12, source.to_v4());
    bytes::store32(at + 16, destination.to_v4());
    bytes::store_native(at + 10, Checksum().add({at, ipv4_header_size}).finished());
}

}  // namespace portico::net
