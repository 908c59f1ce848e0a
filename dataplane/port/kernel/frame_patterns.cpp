#include "dataplane/port/kernel/frame_patterns.hpp"

#include <linux/bpf_common.h>

#include "dataplane/net/ip.hpp"

namespace portico::port {
namespace {

constexpr std::uint32_t packet_at = net::EthernetHeader::size;
constexpr std::uint32_t ipv6_payload_at = packet_at + net::ipv6_header_size;
constexpr FieldTest to_ipv6_group{0, 2, 0x3333};

constexpr FieldTest has_type(net::EtherType type) {
    return {12, 2, static_cast<std::uint32_t>(type)};
}

constexpr FieldTest ipv6_carries(std::uint8_t protocol) {
    return {packet_at + 6, 1, protocol};
}

FramePattern with_address(FramePattern pattern, std::uint32_t offset, const io::IpAddress& address) {
    const auto* const bytes = reinterpret_cast<const char*>(address.bytes().data());
    for (std::uint32_t word = address.is_v4() ? 12 : 0; word < 16; word += 4, offset += 4)
        pattern.push_back({offset, 4, bytes::load32(bytes + word)});
    return pattern;
}

}  // namespace

std::uint8_t FieldTest::load_size() const noexcept {
    return size == 4 ? BPF_W : size == 2 ? BPF_H : BPF_B;
}

FramePatterns packets_to(std::span<const io::IpAddress> addresses) {
    FramePatterns patterns;
    for (const io::IpAddress& address : addresses) {
        const std::uint32_t destination = packet_at + (address.is_v4() ? 16 : 24);
        patterns.push_back(with_address({has_type(net::ether_type_for(address))}, destination, address));
    }
    return patterns;
}

FramePatterns all_packets() {
    return {{has_type(net::EtherType::ipv4)}, {has_type(net::EtherType::ipv6)}};
}

FramePatterns link_messages() {
    // Queries for listeners have a header of options.
    return {{has_type(net::EtherType::arp)},
            {has_type(net::EtherType::ipv6), to_ipv6_group, ipv6_carries(net::protocol::icmp6)},
            {has_type(net::EtherType::ipv6), to_ipv6_group, ipv6_carries(net::protocol::hop_by_hop)}};
}

FramePatterns link_messages_about(std::span<const io::IpAddress> addresses) {
    constexpr FieldTest is_solicitation{ipv6_payload_at, 1, 135};
    const FramePattern arp{has_type(net::EtherType::arp)};
    const FramePattern solicitation{has_type(net::EtherType::ipv6), ipv6_carries(net::protocol::icmp6),
                                    is_solicitation};
    FramePatterns patterns;
    for (const io::IpAddress& address : addresses) {
        const bool is_v4 = address.is_v4();
        const std::uint32_t sender = packet_at + (is_v4 ? 14 : 8);
        const std::uint32_t target = is_v4 ? packet_at + 24 : ipv6_payload_at + 8;
        for (const std::uint32_t offset : {sender, target})
            patterns.push_back(with_address(is_v4 ? arp : solicitation, offset, address));
    }
    return patterns;
}

FramePatterns frames_to(const net::Mac& mac) {
    const auto* const bytes = reinterpret_cast<const char*>(mac.data());
    return {{{0, 4, bytes::load32(bytes)}, {4, 2, bytes::load16(bytes + 4)}}};
}

}  // namespace portico::port
