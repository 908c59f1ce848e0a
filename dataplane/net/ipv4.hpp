// The IPv4 header as bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "dataplane/net/ethernet.hpp"
#include "dataplane/tcp/segment.hpp"

namespace portico::net {

namespace protocol {
inline constexpr std::uint8_t icmp = 1;
inline constexpr std::uint8_t tcp = 6;
inline constexpr std::uint8_t udp = 17;
}  // namespace protocol

// Not "this network", loopback, multicast or broadcast.
constexpr bool is_unicast(Ipv4Address address) {
    const std::uint32_t first = address >> 24;
    return first != 0 && first != 127 && first >> 4 != 0xe && address != UINT32_MAX;
}

struct Ipv4Packet {
    static constexpr std::size_t header_size = 20;
    static constexpr std::size_t checksum_offset = 10;

    Ipv4Address source = 0;
    Ipv4Address destination = 0;
    std::uint8_t protocol = 0;
    bool is_fragment = false;
    // Shorter than its header says, as in an ICMP error.
    bool is_truncated = false;
    // With any options, which are ignored.
    std::string_view header;
    std::string_view payload;

    // Checks the structure only.
    static std::optional<Ipv4Packet> parse(std::string_view bytes) noexcept;
    // For a TCP packet that came to us, with at least the ports.
    tcp::FlowKey incoming_flow() const noexcept;
};

// With Don't Fragment set, and its checksum.
void write_ipv4_header(char* at, Ipv4Address source, Ipv4Address destination, std::uint8_t protocol,
                       std::size_t payload_size) noexcept;

}  // namespace portico::net
