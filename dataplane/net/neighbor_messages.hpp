// ARP (RFC 826) and neighbour discovery (RFC 4861) say the same things. Here each is read into, and written
// from, one form.
#pragma once

#include "dataplane/net/ip.hpp"
#include "portico/base/pool.hpp"

namespace portico::net {

// "`sender` is at `sender_mac`", and perhaps "who has `wanted`?"
struct NeighborMessage {
    Mac sender_mac{};
    // Unspecified while a host checks that `wanted` is free.
    io::IpAddress sender;
    std::optional<io::IpAddress> wanted;

    static NeighborMessage from_arp(const ArpPacket& packet) noexcept;
    // For an ICMPv6 packet with a good checksum.
    static std::optional<NeighborMessage> from_icmp(const IpPacket& packet, const Mac& frame_source) noexcept;
};

// By its type alone.
bool is_neighbor_discovery(const IpPacket& packet) noexcept;
bool is_listener_query(const IpPacket& packet) noexcept;

// Each gives a whole frame.
PoolString question_frame(const Mac& mac, const io::IpAddress& own, const io::IpAddress& wanted);
// Asks whether another host has our address (RFC 5227, 2.1.1; RFC 4862, 5.4.2).
PoolString probe_frame(const Mac& mac, const io::IpAddress& own);
PoolString answer_frame(const Mac& mac, const NeighborMessage& question);
PoolString announcement_frame(const Mac& mac, const io::IpAddress& own);
// Asks switches for the multicast in which others look for this IPv6 address (RFC 3810).
PoolString listener_report_frame(const Mac& mac, const io::IpAddress& own);

}  // namespace portico::net
