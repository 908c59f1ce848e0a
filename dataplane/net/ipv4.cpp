#include "dataplane/net/ipv4.hpp"

#include "dataplane/net/checksum.hpp"

namespace portico::net {

std::optional<Ipv4Packet> Ipv4Packet::parse(std::string_view bytes) noexcept {
    constexpr std::uint16_t more_fragments_and_offset = 0x3fff;
    const char* at = bytes.data();
    if (bytes.size() < header_size || bytes::load8(at) >> 4 != 4) return std::nullopt;
    const std::size_t header_length = std::size_t{bytes::load8(at)} % 16 * 4;
    const std::size_t length = bytes::load16(at + 2);
    if (header_length < header_size || header_length > bytes.size() || header_length > length)
        return std::nullopt;
    return Ipv4Packet{.source = bytes::load32(at + 12),
                      .destination = bytes::load32(at + 16),
                      .protocol = bytes::load8(at + 9),
                      .is_fragment = (bytes::load16(at + 6) & more_fragments_and_offset) != 0,
                      .is_truncated = length > bytes.size(),
                      .header = bytes.substr(0, header_length),
                      .payload = bytes.substr(header_length, length - header_length)};
}

tcp::FlowKey Ipv4Packet::incoming_flow() const noexcept {
    return {io::IpAddress::v4(destination), io::IpAddress::v4(source), bytes::load16(payload.data() + 2),
            bytes::load16(payload.data())};
}

void write_ipv4_header(char* at, Ipv4Address source, Ipv4Address destination, std::uint8_t protocol,
                       std::size_t payload_size) noexcept {
    constexpr std::uint32_t version_and_length = 0x45;
    constexpr std::uint32_t dont_fragment = 0x4000;
    constexpr std::uint32_t time_to_live = 64;
    bytes::store32(
        at, version_and_length << 24 | static_cast<std::uint32_t>(Ipv4Packet::header_size + payload_size));
    // A packet that is never fragmented needs no identifier (RFC 6864).
    bytes::store32(at + 4, dont_fragment);
    bytes::store32(at + 8, time_to_live << 24 | std::uint32_t{protocol} << 16);
    bytes::store32(at + 12, source);
    bytes::store32(at + 16, destination);
    bytes::store_native(at + Ipv4Packet::checksum_offset,
                        Checksum().add({at, Ipv4Packet::header_size}).finished());
}

}  // namespace portico::net
