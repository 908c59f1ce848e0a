#include "dataplane/net/link.hpp"

#include "dataplane/net/checksum.hpp"
#include "dataplane/tcp/wire.hpp"

namespace portico::net {

void OutgoingFrame::flatten(char* out) const noexcept {
    head.copy(out, head.size());
    payload.copy_to(out + head.size());
    if (!needs_tcp_checksum) return;
    char* segment = out + tcp_offset();
    bytes::store_native(segment + tcp::checksum_offset,
                        Checksum().add({segment, size() - tcp_offset()}).finished());
}

bool has_unfinished_checksum(std::string_view frame) noexcept {
    const auto packet = IpPacket::parse(frame.substr(std::min(frame.size(), EthernetHeader::size)));
    if (!packet || packet->protocol != protocol::tcp || packet->payload.size() < tcp::min_header_size)
        return false;
    const std::uint16_t finished =
        Checksum()
            .add_pseudo_header(packet->source, packet->destination, protocol::tcp, packet->payload.size())
            .finished();
    return (bytes::load_native<std::uint16_t>(&packet->payload[tcp::checksum_offset]) ^ finished) ==
           UINT16_MAX;
}

}  // namespace portico::net
