// What is asked of a device, given what it offers and what its driver does not say.
#pragma once

#include <cstdint>
#include <string_view>

namespace portico::port {

// With its headers, a frame then stays within the 16 bits of IP's length and of a device's.
inline constexpr std::uint16_t largest_offloaded_payload = UINT16_MAX - 128;

// As rte_eth_dev_info tells them.
struct Capabilities {
    std::string_view driver;
    bool verifies_checksums = false;
    bool makes_checksums = false;
    bool gathers = false;
    bool cuts_segments = false;
    std::uint16_t max_mbufs = UINT16_MAX;
    bool makes_ipv4_checksums = true;
    bool joins_segments = false;
};

struct Offloads {
    bool receive_checksum = false;
    bool checksum = false;
    bool checksum_ipv6 = false;
    bool multi_segment = false;
    // The driver sums each mbuf as if it began at an even offset in the frame.
    bool needs_even_mbufs = false;
    // See net::Link.
    std::uint16_t offload_size = 0;
    std::uint16_t offload_size_ipv6 = 0;
    // In one frame.
    std::uint16_t max_mbufs = 1;
    // Of the IPv4 header, in the frames that it cuts up. Otherwise it starts from ours.
    bool ipv4_checksum = false;
    // It delivers many segments as one frame, in a chain of mbufs.
    bool large_receive = false;
    // The kernel's way: it reads any memory on the sending thread, and takes the checksums as the stack
    // begins them.
    bool is_kernel = false;
    // A virtual machine's host leaves checksums unfinished, and the driver passes such frames on with no
    // word.
    bool receives_unfinished_checksums = false;
    bool inserts_vlan_tags = false;
};

// `room` is that of an mbuf. `forwards` says that received frames may be sent on as they are.
Offloads choose_offloads(const Capabilities& device, std::uint32_t room, bool forwards);

// What an mbuf must have for a physical device to put any frame in one.
std::uint32_t room_for_hardware(std::uint32_t mtu);

}  // namespace portico::port
