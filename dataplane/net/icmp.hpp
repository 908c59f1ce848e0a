// ICMP (RFC 792) as bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "dataplane/tcp/network.hpp"

namespace portico::net::icmp {

inline constexpr std::size_t header_size = 8;

enum Type : std::uint8_t { echo_reply = 0, unreachable = 3, echo_request = 8, time_exceeded = 11 };
enum UnreachableCode : std::uint8_t { no_protocol = 2, no_port = 3, fragmentation_needed = 4 };

// The error that `message` reports about a TCP segment, if it is such a message.
std::optional<tcp::PathError> parse_error(std::string_view message) noexcept;
// "Unreachable", for an IPv4 packet of ours or its beginning, if it holds TCP.
std::optional<tcp::PathError> error_about(std::string_view packet) noexcept;

}  // namespace portico::net::icmp
