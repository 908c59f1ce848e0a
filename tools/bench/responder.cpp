#include "tools/bench/responder.hpp"

#include "dataplane/net/ip.hpp"
#include "dataplane/net/neighbor_messages.hpp"
#include "dataplane/net/segment_head.hpp"
#include "dataplane/tcp/wire.hpp"
#include "tools/bench/origin.hpp"

namespace portico::load {

Responder::Responder(net::Link& link, const config::Port& port, std::size_t body_size)
    : link_(link),
      address_(port.address.front().address),
      mss_(static_cast<std::uint16_t>(port.mtu - net::ipv4_header_size - tcp::min_header_size)) {
    const Object object{.size = body_size};
    reply_ = response_head(object, "Thu, 01 Jan 2026 00:00:00 GMT", true);
    reply_.append(Bodies().piece(object, 0, body_size));
}

void Responder::receive(std::string_view frame) {
    if (frame.size() < net::EthernetHeader::size) return;
    const auto ethernet = net::EthernetHeader::read(frame.data());
    frame.remove_prefix(net::EthernetHeader::size);
    if (ethernet.type == net::EtherType::arp) {
        const auto arp = net::ArpPacket::parse(frame);
        const auto question = arp ? net::NeighborMessage::from_arp(*arp) : net::NeighborMessage();
        if (question.wanted == address_) link_.transmit({net::answer_frame(link_.mac(), question)});
        return;
    }
    const auto packet = ethernet.type == net::EtherType::ipv4 ? net::IpPacket::parse(frame) : std::nullopt;
    if (!packet || packet->destination != address_ || packet->protocol != net::protocol::tcp) return;
    tcp::Segment segment{{packet->destination, packet->source}};
    if (tcp::parse_segment(packet->payload, segment)) answer(ethernet.source, segment);
}

void Responder::answer(const net::Mac& peer, const tcp::Segment& segment) {
    using namespace tcp::flag;
    if (segment.header.has(rst) || segment.end() == segment.header.seq) return;
    tcp::Header header{.seq = segment.header.ack, .ack = segment.end(), .flags = ack, .window = UINT16_MAX};
    if (segment.header.has(syn | fin)) {
        header.flags |= segment.header.flags & (syn | fin);
        header.mss = segment.header.has(syn) ? mss_ : 0;
        return send(peer, segment.flow, header);
    }
    const std::size_t frame_size = std::max(link_.offload_size(address_) / mss_, 1) * std::size_t{mss_};
    for (tcp::Payload rest(reply_, 0, reply_.size()); !rest.empty();) {
        const tcp::Payload part = rest.first(frame_size);
        rest.skip(part.size());
        if (rest.empty()) header.flags |= psh;
        send(peer, segment.flow, header, part);
        header.seq = header.seq + static_cast<std::uint32_t>(part.size());
    }
}

void Responder::send(const net::Mac& peer, const tcp::FlowKey& flow, const tcp::Header& header,
                     const tcp::Payload& payload) {
    net::SegmentHead head(flow, header, payload.size());
    net::EthernetHeader{peer, link_.mac(), net::EtherType::ipv4}.write(head.data());
    link_.transmit({.head = head.view(),
                    .payload = payload,
                    .needs_tcp_checksum = true,
                    .segment_size = payload.size() > mss_ ? mss_ : std::uint16_t{0}});
}

}  // namespace portico::load
