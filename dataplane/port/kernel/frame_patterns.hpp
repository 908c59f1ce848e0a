// Which frames on a shared interface are the port's, in a form that filters in the kernel are made from.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "dataplane/net/ethernet.hpp"
#include "portico/io/address.hpp"

namespace portico::port {

// Where these bits of a tag are 0, it only gives a priority.
inline constexpr std::uint16_t vlan_id_bits = 0xfff;

// A big-endian number of 1, 2 or 4 bytes has this value.
struct FieldTest {
    std::uint32_t offset;
    std::uint32_t size;
    std::uint32_t value;

    // As the size bits of a BPF load.
    std::uint8_t load_size() const noexcept;
};
// It matches when all its tests pass.
using FramePattern = std::vector<FieldTest>;
using FramePatterns = std::vector<FramePattern>;

FramePatterns packets_to(std::span<const io::IpAddress> addresses);
FramePatterns all_packets();
// ARP, and the ICMPv6 that goes to a group.
FramePatterns link_messages();
// Those of them that come from one of the addresses, or ask for one.
FramePatterns link_messages_about(std::span<const io::IpAddress> addresses);
FramePatterns frames_to(const net::Mac& mac);

}  // namespace portico::port
