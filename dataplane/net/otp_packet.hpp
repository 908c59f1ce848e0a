// Finding an OTP message in an IP packet.
#pragma once

#include "dataplane/net/ip.hpp"
#include "portico/otp/message.hpp"

namespace portico::net {

// Nothing unless it is marked, and well-formed. UDP's checksum is not looked at.
inline std::optional<otp::Message> otp_in(const IpPacket& packet) {
    if (packet.protocol != protocol::udp || !otp::is_marked(packet.traffic_class()) || packet.is_fragment ||
        packet.payload.size() < udp_header_size || bytes::load16(&packet.payload[4]) != packet.payload.size())
        return std::nullopt;
    return otp::Message::parse(packet.payload.substr(udp_header_size));
}

}  // namespace portico::net
