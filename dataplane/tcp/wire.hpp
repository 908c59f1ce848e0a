// The TCP header as bytes. Checksums belong to the layer below, which knows the device.
#pragma once

#include <cstddef>
#include <string_view>

#include "dataplane/tcp/segment.hpp"

namespace portico::tcp {

inline constexpr std::size_t min_header_size = 20;
inline constexpr std::size_t max_header_size = 60;
inline constexpr std::size_t checksum_offset = 16;
inline constexpr std::uint16_t timestamps_size = 12;

constexpr std::uint16_t sack_option_size(std::size_t blocks) {
    return static_cast<std::uint16_t>(blocks == 0 ? 0 : 4 + 8 * blocks);
}

// Fills in the ports, the header and the payload's bytes of a fresh `segment`. False if malformed.
bool parse_segment(std::string_view packet, Segment& segment) noexcept;

// Writes at most max_header_size bytes, with a zero checksum, and returns how many.
std::size_t write_header(const FlowKey& flow, const Header& header, char* out) noexcept;

}  // namespace portico::tcp
