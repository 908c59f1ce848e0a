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

bool finish_checksum_if_begun(std::span<char> frame) noexcept {
    const auto packet = IpPacket::parse(
        std::string_view(frame.data(), frame.size()).substr(std::min(frame.size(), EthernetHeader::size)));
    if (!packet || packet->is_fragment ||
        (packet->protocol != protocol::tcp && packet->protocol != protocol::udp))
        return false;
    const std::size_t offset = packet->protocol == protocol::tcp ? tcp::checksum_offset : 6;
    if (packet->payload.size() < offset + 2) return false;
    char* const field = frame.data() + (packet->payload.data() - frame.data()) + offset;
    const std::uint16_t of_pseudo_header =
        Checksum()
            .add_pseudo_header(packet->source, packet->destination, packet->protocol, packet->payload.size())
            .finished();
    if ((bytes::load_native<std::uint16_t>(field) ^ of_pseudo_header) != UINT16_MAX) return false;
    const std::uint16_t sum = Checksum().add(packet->payload).finished();
    // In UDP, 0 would mean that there is none; elsewhere the two are the same.
    bytes::store_native<std::uint16_t>(field, sum == 0 ? UINT16_MAX : sum);
    return true;
}

}  // namespace portico::net
