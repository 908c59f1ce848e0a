// ICMP (RFC 792) and ICMPv6 (RFC 4443) as bytes.
#pragma once

#include "dataplane/net/ip.hpp"
#include "dataplane/tcp/network.hpp"

namespace portico::net::icmp {

inline constexpr std::size_t header_size = 8;

struct Kind {
    std::uint8_t type;
    std::uint8_t code = 0;
};

// What the two versions call the same things.
struct Vocabulary {
    Kind echo_request;
    Kind echo_reply;
    Kind no_port;
    Kind no_protocol;
    Kind too_big;
    Kind time_exceeded;
    Kind no_route;
};

const Vocabulary& vocabulary_for(const io::IpAddress& address) noexcept;
// Over a message, which only in IPv6 covers the addresses too.
std::uint16_t checksum(const io::IpAddress& source, const io::IpAddress& destination,
                       std::string_view message) noexcept;

// The error that the packet's message reports about a TCP segment, if it is such a message.
std::optional<tcp::PathError> parse_error(const IpPacket& packet) noexcept;
// "Unreachable", for a packet of ours or its beginning, if it holds TCP.
std::optional<tcp::PathError> error_about(std::string_view packet) noexcept;

}  // namespace portico::net::icmp
