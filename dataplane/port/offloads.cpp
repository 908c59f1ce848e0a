#include "dataplane/port/offloads.hpp"

#include <algorithm>

namespace portico::port {

Offloads choose_offloads(const Capabilities& device, std::uint32_t room, bool forwards) {
    const bool is_ena = device.driver == "net_ena";
    const bool is_virtio = device.driver.starts_with("net_virtio");
    const bool is_tap = device.driver == "net_tap";
    // virtio's host would then leave checksums unfinished. ena says what it does for IPv4, and may do nothing
    // for IPv6.
    Offloads chosen{.receive_checksum = device.verifies_checksums && !(forwards && is_virtio),
                    .checksum = device.makes_checksums,
                    .checksum_ipv6 = device.makes_checksums && !is_ena,
                    .multi_segment = device.makes_checksums && device.gathers,
                    .needs_even_mbufs = is_tap};
    // Its host has joined them already. For other cards the stack does it, the same way for all.
    chosen.large_receive = device.joins_segments && chosen.receive_checksum && is_virtio;
    if (!chosen.multi_segment) return chosen;

    // ixgbe takes fewer than it says by its write-back threshold, ena by one, and bnxt no more than this.
    constexpr int most_mbufs = 31;
    chosen.max_mbufs =
        static_cast<std::uint16_t>(std::clamp(device.max_mbufs - (is_ena ? 1 : 0), 1, most_mbufs));
    if (chosen.max_mbufs <= 2 || !device.cuts_segments) return chosen;
    chosen.ipv4_checksum = device.makes_ipv4_checksums;
    // tap cuts in software, into a limited number of pieces.
    const std::uint32_t largest_payload = is_tap ? 32 << 10 : largest_offloaded_payload;
    chosen.offload_size =
        static_cast<std::uint16_t>(std::min((chosen.max_mbufs - 1U) * room, largest_payload));
    // tap cuts with DPDK's GSO library, which knows only IPv4.
    if (chosen.checksum_ipv6 && !is_tap) chosen.offload_size_ipv6 = chosen.offload_size;
    return chosen;
}

// ixgbe rounds the room down to whole KiB, and wants space for a checksum and two VLAN tags.
std::uint32_t room_for_hardware(std::uint32_t mtu) {
    constexpr std::uint32_t around_a_packet = 14 + 4 + 2 * 4;
    return (mtu + around_a_packet + 1023) / 1024 * 1024;
}

}  // namespace portico::port
