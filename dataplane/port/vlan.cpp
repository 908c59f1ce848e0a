#include "dataplane/port/vlan.hpp"

#include <rte_ether.h>

namespace portico::port {

bool remove_vlan_tag(rte_mbuf* frame, std::uint16_t id) noexcept {
    constexpr std::uint16_t id_bits = 0xfff;
    const bool is_tagged =
        (frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0 ||
        (frame->data_len >= RTE_ETHER_HDR_LEN + RTE_VLAN_HLEN && rte_vlan_strip(frame) == 0);
    return (is_tagged ? frame->vlan_tci & id_bits : 0) == id;
}

void insert_vlan_tag(rte_mbuf* frame, std::uint16_t tag) noexcept {
    frame->vlan_tci = tag;
    if (rte_vlan_insert(&frame) == 0) frame->l2_len = RTE_ETHER_HDR_LEN + RTE_VLAN_HLEN;
}

void request_vlan_tag(rte_mbuf* frame, std::uint16_t tag) noexcept {
    frame->vlan_tci = tag;
    frame->ol_flags |= RTE_MBUF_F_TX_VLAN;
}

void restore_vlan_tag(rte_mbuf* frame) noexcept {
    if ((frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0) insert_vlan_tag(frame, frame->vlan_tci);
}

}  // namespace portico::port
