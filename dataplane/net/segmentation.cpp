#include "dataplane/net/segmentation.hpp"

#include "dataplane/net/checksum.hpp"
#include "dataplane/tcp/wire.hpp"

namespace portico::net {
namespace {

// 0 if it has none that can be repeated.
std::size_t transport_header_size(const IpPacket& packet) {
    const std::string_view bytes = packet.payload;
    if (packet.is_fragment) return 0;
    if (packet.protocol == protocol::udp) return bytes.size() >= udp_header_size ? udp_header_size : 0;
    if (packet.protocol != protocol::tcp || bytes.size() < tcp::min_header_size) return 0;
    const std::size_t size = std::size_t{bytes::load8(&bytes[12])} / 16 * 4;
    return size >= tcp::min_header_size && size <= bytes.size() ? size : 0;
}

void adjust_ip_header(char* header, const IpPacket& whole, std::size_t payload_size, std::size_t index) {
    const std::size_t length = whole.header.size() + payload_size;
    if (!whole.source.is_v4())
        return bytes::store16(header + 4, static_cast<std::uint16_t>(length - ipv6_header_size));
    bytes::store16(header + 2, static_cast<std::uint16_t>(length));
    bytes::store16(header + 4, static_cast<std::uint16_t>(bytes::load16(header + 4) + index));
    bytes::store16(header + 10, 0);
    bytes::store_native(header + 10, Checksum().add({header, whole.header.size()}).finished());
}

void adjust_tcp_header(char* header, std::size_t offset, bool is_last) {
    constexpr std::uint8_t window_reduced = 0x80;
    bytes::store32(header + 4, bytes::load32(header + 4) + static_cast<std::uint32_t>(offset));
    const int elsewhere = (offset > 0 ? window_reduced : 0) | (is_last ? 0 : tcp::flag::fin | tcp::flag::psh);
    bytes::store8(header + 13, static_cast<std::uint8_t>(bytes::load8(header + 13) & ~elsewhere));
}

void write_transport_checksum(std::span<char> transport, const IpPacket& whole) {
    const bool is_udp = whole.protocol == protocol::udp;
    char* const field = &transport[is_udp ? 6 : tcp::checksum_offset];
    bytes::store16(field, 0);
    const std::uint16_t sum =
        Checksum()
            .add_pseudo_header(whole.source, whole.destination, whole.protocol, transport.size())
            .add({transport.data(), transport.size()})
            .finished();
    // In UDP, 0 would mean that there is none.
    bytes::store_native<std::uint16_t>(field, is_udp && sum == 0 ? UINT16_MAX : sum);
}

}  // namespace

bool cut_into_packets(std::string_view frame, const IpPacket& packet, std::uint16_t segment_size,
                      const std::function<void(std::string_view)>& take) {
    const std::size_t header_size = transport_header_size(packet);
    if (header_size == 0) return false;
    const std::size_t transport_at = EthernetHeader::size + packet.header.size();
    const std::string_view content = packet.payload.substr(header_size);
    PoolString one;
    for (std::size_t offset = 0; offset == 0 || offset < content.size(); offset += segment_size) {
        one.assign(frame.substr(0, transport_at + header_size)).append(content.substr(offset, segment_size));
        const std::span<char> transport = std::span(one).subspan(transport_at);
        adjust_ip_header(&one[EthernetHeader::size], packet, transport.size(), offset / segment_size);
        if (packet.protocol == protocol::tcp) {
            adjust_tcp_header(transport.data(), offset, offset + segment_size >= content.size());
        } else {
            bytes::store16(&transport[4], static_cast<std::uint16_t>(transport.size()));
        }
        write_transport_checksum(transport, packet);
        take(one);
    }
    return true;
}

}  // namespace portico::net
