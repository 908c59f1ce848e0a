#include "dataplane/port/offloads.hpp"

#include <algorithm>

namespace portico::port {

Offloads choose_offloads(const Abilities& device, std::uint32_t room, bool forwards) {
    const bool is_ena = device.driver == "net_ena";
    const bool is_tap = device.driver == "net_tap";
    // virtio's host would then leave checksums unfinished. ena says what it does for IPv4, and may do nothing
    // for IPv6.
    Offloads chosen{.receive_checksum =
                        device.verifies_checksums && !(forwards && device.driver.starts_with("net_virtio")),
                    .checksum = device.makes_checksums,
                    .checksum_ipv6 = device.makes_checksums && !is_ena,
                    .multi_segment = device.makes_checksums && device.gathers,
                    .needs_even_mbufs = is_tap};
    if (!chosen.multi_segment) return chosen;

    // ixgbe takes fewer than it says by its write-back threshold, and ena by one.
    constexpr int most_mbufs = 32;
    chosen.max_mbufs =
        static_cast<std::uint16_t>(std::clamp(device.max_mbufs - (is_ena ? 1 : 0), 1, most_mbufs));
    if (chosen.max_mbufs <= 2 || !device.cuts_segments) return chosen;
    // Some drivers cut in software, into a limited number of pieces.
    constexpr std::uint32_t largest_payload = 32 << 10;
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
