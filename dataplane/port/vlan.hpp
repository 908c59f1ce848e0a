// 802.1Q tags are put on and taken off here, so that the stack sees none but those that cross a bridge.
#pragma once

#include <cstdint>

struct rte_mbuf;

namespace portico::port {

// For a port in the VLAN `id`, which is 0 for none. False if the frame is another VLAN's. A tag that only
// gives a priority counts as none.
bool remove_vlan_tag(rte_mbuf* frame, std::uint16_t id) noexcept;
// `tag` has the priority and the id. The mbuf must be the caller's alone.
void insert_vlan_tag(rte_mbuf* frame, std::uint16_t tag) noexcept;
// The same, but the card is to do it.
void request_vlan_tag(rte_mbuf* frame, std::uint16_t tag) noexcept;
// Puts back what the card has taken off.
void restore_vlan_tag(rte_mbuf* frame) noexcept;

}  // namespace portico::port
