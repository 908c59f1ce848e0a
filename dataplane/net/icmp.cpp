#include "dataplane/net/icmp.hpp"

#include <algorithm>

#include "dataplane/net/ipv4.hpp"
#include "dataplane/tcp/wire.hpp"

namespace portico::net::icmp {

std::optional<tcp::PathError> error_about(std::string_view packet) noexcept {
    const std::optional<Ipv4Packet> sent = Ipv4Packet::parse(packet);
    if (!sent || sent->protocol != protocol::tcp || sent->is_fragment || sent->payload.size() < 8) {
        return std::nullopt;
    }
    const tcp::FlowKey reverse = sent->incoming_flow();
    return tcp::PathError{{reverse.remote, reverse.local, reverse.remote_port, reverse.local_port},
                          tcp::Seq(bytes::load32(sent->payload.data() + 4))};
}

std::optional<tcp::PathError> parse_error(std::string_view message) noexcept {
    if (message.size() < header_size || (message[0] != unreachable && message[0] != time_exceeded)) {
        return std::nullopt;
    }
    std::optional<tcp::PathError> error = error_about(message.substr(header_size));
    if (error && message[0] == unreachable && message[1] == fragmentation_needed) {
        // A router from before RFC 1191 says 0, which TCP raises to its least size.
        const std::size_t mtu = bytes::load16(message.data() + 6);
        error->mss =
            static_cast<std::uint16_t>(mtu - std::min(mtu, Ipv4Packet::header_size + tcp::min_header_size));
    }
    return error;
}

}  // namespace portico::net::icmp
