// What is asked of a device, given what it offers and what its driver does not say.
#pragma once

#include <cstdint>
#include <string_view>

namespace portico::port {

// As rte_eth_dev_info tells them.
struct Abilities {
    std::string_view driver;
    bool verifies_checksums = false;
    bool makes_checksums = false;
    bool gathers = false;
    bool cuts_segments = false;
    std::uint16_t max_mbufs = UINT16_MAX;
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
};

// `room` is that of an mbuf. `forwards` says that received frames may be sent on as they are.
Offloads choose_offloads(const Abilities& device, std::uint32_t room, bool forwards);

// What an mbuf must have for a physical device to put any frame in one.
std::uint32_t room_for_hardware(std::uint32_t mtu);

}  // namespace portico::port
