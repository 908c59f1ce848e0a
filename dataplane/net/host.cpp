#include "dataplane/net/host.hpp"

#include "dataplane/net/checksum.hpp"
#include "dataplane/net/icmp.hpp"

namespace portico::net {
namespace {

std::vector<Interface> make_interfaces(const Host::Setup& setup) {
    std::vector<Interface> interfaces;
    for (const config::Port& port : setup.ports) {
        Link* link = setup.links[interfaces.size()];
        interfaces.push_back({Subnet(port.address), static_cast<std::uint16_t>(port.mtu), link->mac(), link});
    }
    return interfaces;
}

}  // namespace

Host::Host(io::Loop& loop, const Setup& setup)
    : loop_(loop),
      steering_(setup.steering),
      core_(setup.core),
      routes_(setup.ports),
      interfaces_(make_interfaces(setup)),
      neighbors_(loop, interfaces_, counters_, [this](std::string_view frame) { on_unresolved(frame); }),
      tcp_(loop, *this, setup.tcp, setup.key) {}

bool Host::is_local(const io::IpAddress& address) const noexcept {
    return address.is_v4() && routes_.is_local(address.to_v4());
}

std::optional<tcp::Path> Host::path_to(const io::IpAddress& remote) const {
    const std::optional<NextHop> hop = remote.is_v4() ? routes_.find(remote.to_v4()) : std::nullopt;
    if (!hop) return std::nullopt;
    const Interface& interface = interfaces_[hop->interface];
    return tcp::Path{
        io::IpAddress::v4(interface.subnet.address),
        static_cast<std::uint16_t>(interface.mtu - Ipv4Packet::header_size - tcp::min_header_size),
        interface.link->offload_size()};
}

void Host::receive(std::size_t interface, const IncomingFrame& frame) {
    Counters::Drops& drops = counters_.drops;
    if (frame.data.bytes.size() < EthernetHeader::size) {
        ++drops.malformed;
        return;
    }
    const EthernetHeader ethernet = EthernetHeader::read(frame.data.bytes.data());
    const std::string_view body = frame.data.bytes.substr(EthernetHeader::size);
    const bool is_arp = ethernet.type == EtherType::arp;
    if (ethernet.destination != interfaces_[interface].mac &&
        !(is_arp && ethernet.destination == broadcast_mac)) {
        ++drops.not_for_us;
    } else if (ethernet.type == EtherType::ipv4) {
        receive_ipv4(body, frame);
    } else if (!is_arp) {
        ++drops.unknown_protocol;
    } else if (const std::optional<ArpPacket> arp = ArpPacket::parse(body)) {
        neighbors_.receive(interface, *arp, core_ == 0);
    } else {
        ++drops.malformed;
    }
}

void Host::receive_ipv4(std::string_view bytes, const IncomingFrame& frame) {
    Counters::Drops& drops = counters_.drops;
    const std::optional<Ipv4Packet> packet = Ipv4Packet::parse(bytes);
    if (!packet) {
        ++drops.malformed;
    } else if (packet->is_truncated) {
        ++drops.truncated;
    } else if (!Checksum().add(packet->header).is_valid()) {
        ++drops.bad_checksum;
    } else if (!routes_.is_local(packet->destination)) {
        ++drops.not_for_us;
    } else if (!routes_.is_peer(packet->source)) {
        ++drops.bad_source;
    } else if (packet->is_fragment) {
        ++drops.fragment;
    } else if (packet->protocol == protocol::tcp) {
        receive_tcp(*packet, frame);
    } else if (packet->protocol == protocol::icmp) {
        receive_icmp(*packet);
    } else {
        ++drops.unknown_protocol;
        refuse(*packet);
    }
}

void Host::receive_tcp(const Ipv4Packet& packet, const IncomingFrame& frame) {
    if (!frame.checksum_verified &&
        !Checksum()
             .add_pseudo_header(packet.source, packet.destination, protocol::tcp, packet.payload.size())
             .add(packet.payload)
             .is_valid()) {
        ++counters_.drops.bad_checksum;
        return;
    }
    tcp::Segment segment{{io::IpAddress::v4(packet.destination), io::IpAddress::v4(packet.source)}};
    if (!tcp::parse_segment(packet.payload, segment)) {
        ++counters_.drops.malformed;
        return;
    }
    segment.payload.block = frame.data.block;
    tcp_.receive(segment);
}

bool Host::send(const tcp::FlowKey& flow, const tcp::Header& header, const tcp::Payload& payload,
                std::uint16_t segment_size) {
    const Ipv4Address source = flow.local.to_v4();
    const Ipv4Address destination = flow.remote.to_v4();
    const std::optional<NextHop> hop = routes_.find(destination);
    if (!hop) {
        ++counters_.drops.no_route;
        return true;
    }
    std::array<char, OutgoingFrame::tcp_offset + tcp::max_header_size> head;
    char* segment = head.data() + OutgoingFrame::tcp_offset;
    const std::size_t header_size = tcp::write_header(flow, header, segment);
    const std::size_t length = header_size + payload.size();
    write_ipv4_header(head.data() + EthernetHeader::size, source, destination, protocol::tcp, length);
    bytes::store_native(segment + tcp::checksum_offset,
                        Checksum().add_pseudo_header(source, destination, protocol::tcp, length).partial());
    return send_frame(*hop, head.data(),
                      {.head = {head.data(), OutgoingFrame::tcp_offset + header_size},
                       .payload = payload,
                       .needs_tcp_checksum = true,
                       .segment_size = payload.size() > segment_size ? segment_size : std::uint16_t{0}});
}

bool Host::send_frame(const NextHop& hop, char* head, const OutgoingFrame& frame) {
    const Interface& interface = interfaces_[hop.interface];
    const Mac* mac = neighbors_.find(hop);
    EthernetHeader{mac != nullptr ? *mac : Mac{}, interface.mac, EtherType::ipv4}.write(head);
    if (mac != nullptr) return interface.link->transmit(frame);
    neighbors_.hold(hop, frame);
    return true;
}

void Host::on_unresolved(std::string_view frame) {
    if (const auto error = icmp::error_about(frame.substr(EthernetHeader::size))) tcp_.on_path_error(*error);
}

void Host::report(metrics::Report& report) const {
    tcp_.report(report);
    report.gauge("net.neighbors", "Entries in the cores' ARP caches", neighbors_.size());
    counters_.report(report);
}

}  // namespace portico::net
