// Ethernet and ARP (RFC 826) as bytes.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "dataplane/tcp/bytes.hpp"

namespace portico::net {

using Mac = std::array<std::uint8_t, 6>;
inline constexpr Mac broadcast_mac{0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

constexpr bool is_group(const Mac& mac) {
    return (mac[0] & 1) != 0;
}

// In host order.
using Ipv4Address = std::uint32_t;

enum class EtherType : std::uint16_t { ipv4 = 0x0800, arp = 0x0806, ipv6 = 0x86dd };

struct EthernetHeader {
    static constexpr std::size_t size = 14;

    Mac destination{};
    Mac source{};
    EtherType type{};

    static EthernetHeader read(const char* at) noexcept {
        return {bytes::load_native<Mac>(at), bytes::load_native<Mac>(at + 6),
                EtherType{bytes::load16(at + 12)}};
    }
    void write(char* at) const noexcept {
        bytes::store_native(at, destination);
        bytes::store_native(at + 6, source);
        bytes::store16(at + 12, static_cast<std::uint16_t>(type));
    }
};

struct ArpPacket {
    static constexpr std::size_t size = 28;
    // Ethernet and IPv4, then the lengths of their addresses.
    static constexpr std::string_view preamble{"\x00\x01\x08\x00\x06\x04", 6};
    enum class Operation : std::uint16_t { request = 1, reply = 2 };

    Operation operation{};
    Mac sender_mac{};
    Ipv4Address sender = 0;
    Mac target_mac{};
    Ipv4Address target = 0;

    static std::optional<ArpPacket> parse(std::string_view packet) noexcept {
        if (packet.size() < size || !packet.starts_with(preamble)) return std::nullopt;
        const char* at = packet.data();
        return ArpPacket{Operation{bytes::load16(at + 6)}, bytes::load_native<Mac>(at + 8),
                         bytes::load32(at + 14), bytes::load_native<Mac>(at + 18), bytes::load32(at + 24)};
    }
    void write(char* at) const noexcept {
        preamble.copy(at, preamble.size());
        bytes::store16(at + 6, static_cast<std::uint16_t>(operation));
        bytes::store_native(at + 8, sender_mac);
        bytes::store32(at + 14, sender);
        bytes::store_native(at + 18, target_mac);
        bytes::store32(at + 24, target);
    }
    friend bool operator==(const ArpPacket&, const ArpPacket&) = default;
};

}  // namespace portico::net
