// Which core a frame belongs to. The rule is the one that RSS hardware follows when given our key and table,
// but it is always applied in software too, so a device that spreads frames otherwise only costs time.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "dataplane/tcp/segment.hpp"

namespace portico::net {

class Steering {
  public:
    // A device's table repeats ours.
    static constexpr std::size_t table_size = 128;
    // The key of the RSS specification, which is known to spread well.
    static constexpr std::array<std::uint8_t, 40> key{
        0x6d, 0x5a, 0x56, 0xda, 0x25, 0x5b, 0x0e, 0xc2, 0x41, 0x67, 0x25, 0x3d, 0x43, 0xa3,
        0x8f, 0xb0, 0xd0, 0xca, 0x2b, 0xcb, 0xae, 0x7b, 0x30, 0xb4, 0x77, 0xcb, 0x2d, 0xa3,
        0x80, 0x30, 0xf2, 0x0c, 0x6a, 0x42, 0xb7, 0x3b, 0xbe, 0xac, 0x01, 0xfa};

    explicit Steering(std::size_t cores);

    std::size_t cores() const noexcept { return cores_; }
    // The Toeplitz hash of the flow's incoming packets.
    std::uint32_t hash(const tcp::FlowKey& flow) const noexcept;
    std::size_t core_for_hash(std::uint32_t hash) const noexcept { return hash % table_size % cores_; }
    std::size_t core_of(const tcp::FlowKey& flow) const noexcept {
        return cores_ == 1 ? 0 : core_for_hash(hash(flow));
    }

    static constexpr std::size_t any_core = SIZE_MAX;
    static constexpr std::size_t every_core = SIZE_MAX - 1;
    // An ICMP error follows the flow that it quotes, OTP its object, and ARP and neighbour discovery go to
    // every core.
    std::size_t core_of(std::string_view frame) const noexcept;

  private:
    static constexpr std::size_t tuple_size = 36;

    std::size_t cores_;
    // What each value of each byte of the tuple adds to the hash.
    std::vector<std::array<std::uint32_t, 256>> terms_{tuple_size};
};

}  // namespace portico::net
