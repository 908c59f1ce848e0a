// The IPv4 and IPv6 headers as bytes.
#pragma once

#include <optional>
#include <string_view>

#include "dataplane/net/ethernet.hpp"
#include "dataplane/tcp/segment.hpp"

namespace portico::net {

namespace protocol {
inline constexpr std::uint8_t hop_by_hop = 0;
inline constexpr std::uint8_t icmp = 1;
inline constexpr std::uint8_t tcp = 6;
inline constexpr std::uint8_t udp = 17;
inline constexpr std::uint8_t icmp6 = 58;
}  // namespace protocol

inline constexpr std::size_t ipv4_header_size = 20;
inline constexpr std::size_t ipv6_header_size = 40;
inline constexpr std::size_t udp_header_size = 8;

// Each is for a packet to or from this address.
inline std::size_t ip_header_size(const io::IpAddress& address) noexcept {
    return address.is_v4() ? ipv4_header_size : ipv6_header_size;
}
inline EtherType ether_type_for(const io::IpAddress& address) noexcept {
    return address.is_v4() ? EtherType::ipv4 : EtherType::ipv6;
}
inline std::uint8_t icmp_protocol_for(const io::IpAddress& address) noexcept {
    return address.is_v4() ? protocol::icmp : protocol::icmp6;
}

// Not unspecified, "this network", loopback, multicast or broadcast.
inline bool is_unicast(const io::IpAddress& address) noexcept {
    if (!address.is_v4()) return address.bytes()[0] != 0 && address.bytes()[0] != 0xff;
    const std::uint32_t first = address.to_v4() >> 24;
    return first != 0 && first != 127 && first >> 4 != 0xe && address.to_v4() != UINT32_MAX;
}

inline bool is_ipv6_link_local(const io::IpAddress& address) noexcept {
    return address.bytes()[0] == 0xfe && (address.bytes()[1] & 0xc0) == 0x80;
}

inline io::IpAddress load_ipv6(const char* at) noexcept {
    return io::IpAddress(bytes::load_native<io::IpAddress::Bytes>(at));
}

struct IpPacket {
    io::IpAddress source;
    io::IpAddress destination;
    std::uint8_t protocol = 0;
    std::uint8_t hop_limit = 0;
    bool is_fragment = false;
    // By how much it is shorter than its header says, as in an ICMP error.
    std::uint32_t missing = 0;
    // With any options or extension headers, which are ignored.
    std::string_view header;
    std::string_view payload;

    // Of either version. Checks the structure only.
    static std::optional<IpPacket> parse(std::string_view bytes) noexcept;
    std::uint8_t traffic_class() const noexcept {
        return source.is_v4() ? bytes::load8(&header[1])
                              : static_cast<std::uint8_t>(bytes::load16(header.data()) >> 4);
    }
    // For a TCP packet that came to us, with at least the ports.
    tcp::FlowKey incoming_flow() const noexcept;
};

struct IpHeader {
    const io::IpAddress& source;
    const io::IpAddress& destination;
    std::uint8_t protocol;
    std::size_t payload_size;
    std::uint8_t hop_limit = 64;
    std::uint8_t traffic_class = 0;

    // In IPv4 with Don't Fragment set, and its checksum.
    void write(char* at) const noexcept;
};

}  // namespace portico::net
