#include "dataplane/net/host.hpp"

#include <boost/container/static_vector.hpp>

#include "dataplane/net/checksum.hpp"
#include "dataplane/net/icmp.hpp"
#include "dataplane/net/segment_head.hpp"

namespace portico::net {
namespace {

std::vector<Interface> make_interfaces(const Host::CompiledConfig& compiled, Bridge* bridge) {
    std::vector<Interface> interfaces;
    for (const config::Port& port : compiled.ports.first(bridge != nullptr ? 1 : compiled.ports.size())) {
        Link* link = bridge != nullptr ? bridge : compiled.links[interfaces.size()];
        interfaces.push_back({std::vector<Subnet>(port.address.begin(), port.address.end()),
                              static_cast<std::uint16_t>(port.mtu), link->mac(), link});
    }
    return interfaces;
}

bool has_valid_checksum(const IpPacket& packet, const tcp::MorePieces& more) {
    std::size_t offset = packet.payload.size();
    Checksum sum;
    sum.add_pseudo_header(packet.source, packet.destination, protocol::tcp, offset + more.size)
        .add(packet.payload);
    for (const tcp::Borrowed& piece : more)
        sum.add_at(std::exchange(offset, offset + piece.bytes.size()), piece.bytes);
    return sum.is_valid();
}

}  // namespace

Host::Host(io::Loop& loop, const CompiledConfig& compiled)
    : loop_(loop),
      steering_(compiled.steering),
      core_(compiled.core),
      routes_(compiled.ports),
      transit_(compiled.transit),
      bridge_(compiled.transit.mode == config::TransitMode::bridge
                  ? std::make_unique<Bridge>(*compiled.links[0], *compiled.links[1])
                  : nullptr),
      interfaces_(make_interfaces(compiled, bridge_.get())),
      neighbors_(loop, interfaces_, counters_, [this](std::string_view frame) { on_unresolved(frame); }),
      tcp_(loop, *this, compiled.tcp, compiled.key) {}

std::optional<tcp::Path> Host::path_to(const io::IpAddress& remote) const {
    const std::optional<NextHop> hop = routes_.find(remote);
    if (!hop) return std::nullopt;
    const Interface& interface = interfaces_[hop->interface];
    return tcp::Path{
        *interface.address_towards(hop->address),
        static_cast<std::uint16_t>(interface.mtu - ip_header_size(remote) - tcp::min_header_size),
        interface.link->offload_size(remote)};
}

bool Host::is_neighbor(const io::IpAddress& address) const {
    const std::optional<NextHop> hop = routes_.find(address);
    return hop && hop->address == address;
}

[[gnu::flatten]] void Host::prefetch(std::span<const IncomingFrame> frames) const noexcept {
    if (!tcp_.gains_from_prefetch()) return;
    boost::container::static_vector<tcp::FlowKey, tcp::FlowTable::max_prefetched> flows;
    for (const IncomingFrame& each : frames.first(std::min(frames.size(), flows.capacity()))) {
        const std::string_view frame = each.data.bytes;
        const auto packet = IpPacket::parse(frame.substr(std::min(frame.size(), EthernetHeader::size)));
        if (packet && packet->payload.size() >= tcp::min_header_size)
            flows.push_back(packet->incoming_flow());
    }
    tcp_.prefetch({flows.data(), flows.size()});
}

void Host::receive_burst(std::size_t port, std::span<const IncomingFrame> frames) {
    prefetch(frames);
    for (const IncomingFrame& frame : frames) {
        if (frame.more.empty() || can_stay_in_pieces(frame)) {
            receive_frame(port, frame);
        } else {
            receive_joined(port, frame);
        }
    }
    coalescer_.flush();
}

// Only our own TCP reads pieces, and only if all the headers are in the first.
bool Host::can_stay_in_pieces(const IncomingFrame& frame) const noexcept {
    const std::string_view first = frame.data.bytes;
    if (transit_.mode != config::TransitMode::off || first.size() < EthernetHeader::size) return false;
    const std::optional<IpPacket> packet = IpPacket::parse(first.substr(EthernetHeader::size));
    return packet && packet->protocol == protocol::tcp && packet->missing == frame.more.size &&
           packet->payload.size() >= tcp::max_header_size;
}

void Host::receive_joined(std::size_t port, const IncomingFrame& frame) {
    PoolString whole(frame.data.bytes);
    for (const tcp::Borrowed& piece : frame.more) whole.append(piece.bytes);
    receive_frame(port, {{whole}, frame.checksum_verified, frame.segment_size});
    coalescer_.flush();
}

void Host::receive_frame(std::size_t port, const IncomingFrame& frame) {
    Counters::Drops& drops = counters_.drops;
    if (frame.data.bytes.size() < EthernetHeader::size) {
        ++drops.malformed;
        return;
    }
    const EthernetHeader ethernet = EthernetHeader::read(frame.data.bytes.data());
    if (bridge_ && !bridge(port, ethernet, frame)) return;
    const std::size_t interface = bridge_ ? 0 : port;
    const bool is_arp = ethernet.type == EtherType::arp;
    const bool is_for_a_group = is_arp ? ethernet.destination == broadcast_mac
                                       : ethernet.type == EtherType::ipv6 && is_group(ethernet.destination);
    if (ethernet.destination != interfaces_[interface].mac && !is_for_a_group) {
        ++drops.not_for_us;
    } else if (ethernet.type == EtherType::ipv4 || ethernet.type == EtherType::ipv6) {
        receive_ip(interface, ethernet, frame);
    } else if (!is_arp) {
        ++drops.unknown_protocol;
    } else if (const auto arp = ArpPacket::parse(frame.data.bytes.substr(EthernetHeader::size))) {
        neighbors_.receive(interface, NeighborMessage::from_arp(*arp), core_ == 0);
    } else {
        ++drops.malformed;
    }
}

void Host::receive_ip(std::size_t interface, const EthernetHeader& ethernet, const IncomingFrame& frame) {
    Counters::Drops& drops = counters_.drops;
    const std::optional<IpPacket> packet = IpPacket::parse(frame.data.bytes.substr(EthernetHeader::size));
    if (!packet || ether_type_for(packet->source) != ethernet.type) {
        ++drops.malformed;
    } else if (packet->missing > frame.more.size) {
        ++drops.truncated;
    } else if (packet->source.is_v4() && !Checksum().add(packet->header).is_valid()) {
        ++drops.bad_checksum;
    } else if (packet->protocol == protocol::icmp6 &&
               (is_neighbor_discovery(*packet) || is_listener_query(*packet))) {
        receive_link_message(interface, ethernet.source, *packet);
    } else if (is_group(ethernet.destination) || !routes_.is_local(packet->destination)) {
        const bool is_routed =
            transit_.mode == config::TransitMode::router && !is_group(ethernet.destination);
        if (is_routed) return transit(interface, *packet, frame);
        // On a bridge, those who have heard from an intercepted address may answer to our link address.
        if (!bridge_ || is_group(ethernet.destination) || !take_for_tcp(*packet, frame)) ++drops.not_for_us;
    } else if (!routes_.is_peer(packet->source)) {
        ++drops.bad_source;
    } else if (packet->is_fragment) {
        ++drops.fragment;
    } else if (packet->protocol == protocol::tcp) {
        if (const std::optional<tcp::Segment> segment = segment_in(*packet, frame)) coalescer_.add(*segment);
    } else if (packet->protocol == icmp_protocol_for(packet->source)) {
        receive_icmp(*packet);
    } else {
        ++drops.unknown_protocol;
        refuse(*packet);
    }
}

std::optional<tcp::Segment> Host::segment_in(const IpPacket& packet, const IncomingFrame& frame) {
    if (!frame.checksum_verified && !has_valid_checksum(packet, frame.more)) {
        ++counters_.drops.bad_checksum;
        return std::nullopt;
    }
    tcp::Segment segment{{packet.destination, packet.source}};
    if (!tcp::parse_segment(packet.payload, segment)) {
        ++counters_.drops.malformed;
        return std::nullopt;
    }
    segment.payload.block = frame.data.block;
    segment.more = frame.more;
    return segment;
}

bool Host::send(const tcp::FlowKey& flow, const tcp::Header& header, const tcp::Payload& payload,
                std::uint16_t segment_size) {
    if (const std::optional<NextHop> hop = routes_.find(flow.remote))
        return send_segment(*hop, flow, header, payload, segment_size);
    ++counters_.drops.no_route;
    return true;
}

std::size_t Host::send_run(const tcp::FlowKey& flow, tcp::Header header, tcp::Payload payload,
                           std::uint16_t segment_size) {
    const std::optional<NextHop> hop = routes_.find(flow.remote);
    const Mac* mac = hop ? neighbors_.find(*hop) : nullptr;
    if (mac == nullptr) return Network::send_run(flow, header, payload, segment_size);

    const Interface& interface = interfaces_[hop->interface];
    SegmentHead head(flow, header, segment_size);
    EthernetHeader{*mac, interface.mac, ether_type_for(flow.local)}.write(head.data());
    const std::size_t total = payload.size();
    while (!payload.empty() && interface.link->transmit({head.view(), payload.first(segment_size), true})) {
        payload.skip(segment_size);
        head.set_seq(header.seq = header.seq + segment_size);
    }
    return total - payload.size();
}

bool Host::relay(const tcp::FlowKey& flow, const tcp::Header& header, const io::IpAddress& neighbor) {
    const std::optional<NextHop> hop = routes_.find(neighbor);
    return !hop || send_segment(*hop, flow.reversed(), header, {}, 0);
}

bool Host::send_segment(const NextHop& hop, const tcp::FlowKey& flow, const tcp::Header& header,
                        const tcp::Payload& payload, std::uint16_t segment_size) {
    SegmentHead head(flow, header, payload.size());
    return send_frame(hop, head.data(),
                      {.head = head.view(),
                       .payload = payload,
                       .needs_tcp_checksum = true,
                       .segment_size = payload.size() > segment_size ? segment_size : std::uint16_t{0}});
}

bool Host::send_frame(const NextHop& hop, char* head, const OutgoingFrame& frame) {
    const Interface& interface = interfaces_[hop.interface];
    const Mac* mac = neighbors_.find(hop);
    EthernetHeader{mac != nullptr ? *mac : Mac{}, interface.mac,
                   frame.is_ipv4() ? EtherType::ipv4 : EtherType::ipv6}
        .write(head);
    if (mac != nullptr) return interface.link->transmit(frame);
    neighbors_.hold(hop, frame);
    return true;
}

void Host::on_unresolved(std::string_view frame) {
    if (const auto error = icmp::error_about(frame.substr(EthernetHeader::size))) tcp_.on_path_error(*error);
}

void Host::report(metrics::Report& report) const {
    tcp_.report(report);
    report.gauge("net.neighbors", "Entries in the cores' neighbour caches", neighbors_.size());
    report.counter("net.coalesced", "TCP segments that were joined to the one before them",
                   coalescer_.joined());
    counters_.report(report);
}

}  // namespace portico::net
