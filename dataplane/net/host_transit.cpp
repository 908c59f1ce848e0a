// The host as a router or a bridge: what it does with packets that are for others.
#include "dataplane/net/checksum.hpp"
#include "dataplane/net/host.hpp"
#include "dataplane/net/segmentation.hpp"

namespace portico::net {

void Host::intercept(std::span<const io::Network> clients, io::Acceptor* acceptor) {
    intercepted_clients_.clear();
    if (acceptor != nullptr) intercepted_clients_ = std::vector<Subnet>(clients.begin(), clients.end());
    tcp_.intercept_with(acceptor);
}

bool Host::bridge(std::size_t port, const EthernetHeader& ethernet, const IncomingFrame& frame) {
    const std::string_view bytes = frame.data.bytes;
    bridge_->learn(port, ethernet.source);
    if (ethernet.destination == interfaces_.front().mac) return true;

    const bool is_ip = ethernet.type == EtherType::ipv4 || ethernet.type == EtherType::ipv6;
    const auto packet = is_ip ? IpPacket::parse(bytes.substr(EthernetHeader::size)) : std::nullopt;
    const bool is_plain = packet && ether_type_for(packet->source) == ethernet.type && packet->missing == 0 &&
                          !is_group(ethernet.destination) && !is_local(packet->destination) &&
                          !is_neighbor_discovery(*packet) &&
                          (!packet->source.is_v4() || Checksum().add(packet->header).is_valid());
    if (is_plain) {
        transit(port, *packet, frame);
    } else if (core_ == 0 || steering_.core_of(bytes) != Steering::every_core) {
        ++(bridge_->pass_on(port, bytes) ? counters_.forwarded : counters_.drops.port_full);
    }
    return is_group(ethernet.destination) && (is_ip || ethernet.type == EtherType::arp);
}

void Host::transit(std::size_t port, const IpPacket& packet, const IncomingFrame& frame) {
    if (take_for_tcp(packet, frame)) return;
    if (frame.segment_size == 0) return pass_along({port, frame.data.bytes, packet});
    const auto pass_one = [this, port](std::string_view one) {
        if (const auto part = IpPacket::parse(one.substr(EthernetHeader::size)))
            pass_along({port, one, *part});
    };
    if (!cut_into_packets(frame.data.bytes, packet, frame.segment_size, pass_one)) ++counters_.drops.too_big;
}

void Host::pass_along(const Passing& passing) {
    if (snooper_ == nullptr || !snooper_->look_at(passing)) forward(passing);
}

bool Host::is_intercepted(const IpPacket& packet) const {
    return routes_.find(packet.source) && routes_.is_peer(packet.destination) &&
           std::ranges::any_of(intercepted_clients_,
                               [&](const Subnet& clients) { return clients.contains(packet.source); });
}

// Segments of connections that it does not know pass, so those that are older than the dataplane go on.
bool Host::take_for_tcp(const IpPacket& packet, const IncomingFrame& frame) {
    if (packet.is_fragment) return false;
    if (packet.protocol != protocol::tcp) {
        const std::optional<tcp::PathError> error = icmp::parse_error(packet);
        if (!error || !tcp_.knows(error->flow)) return false;
        receive_icmp(packet);
        return true;
    }
    if (packet.payload.size() < tcp::min_header_size ||
        std::ranges::count(transit_.intercept_ports, packet.incoming_flow().local_port) == 0)
        return false;
    const std::optional<tcp::Segment> segment = segment_in(packet, frame);
    if (!segment) return false;
    if (tcp_.receive_if_known(*segment)) return true;
    const bool opens =
        (segment->header.flags & (tcp::flag::syn | tcp::flag::ack | tcp::flag::rst)) == tcp::flag::syn;
    if (!opens || !is_intercepted(packet)) return false;
    ++counters_.intercepted;
    tcp_.receive(*segment);
    return true;
}

void Host::forward(const Passing& passing) {
    if (!bridge_) return route(passing);
    ++(bridge_->pass_on(passing.port, passing.frame) ? counters_.forwarded : counters_.drops.port_full);
}

// RFC 1812, 5.2 and 5.3, but that it makes no fragments.
void Host::route(const Passing& passing) {
    const IpPacket& packet = passing.packet;
    Counters::Drops& drops = counters_.drops;
    if (!routes_.is_peer(packet.source) || is_ipv6_link_local(packet.source) ||
        !routes_.is_peer(packet.destination)) {
        ++drops.bad_source;
        return;
    }
    const icmp::Vocabulary& words = icmp::vocabulary_for(packet.source);
    const std::optional<NextHop> hop = routes_.find(packet.destination);
    const std::size_t size = packet.header.size() + packet.payload.size();
    if (packet.hop_limit <= 1) {
        ++drops.hop_limit;
        return report_error(packet, words.time_exceeded, 0);
    }
    if (!hop || size > interfaces_[hop->interface].mtu) {
        ++(hop ? drops.too_big : drops.no_route);
        return hop ? report_error(packet, words.too_big, interfaces_[hop->interface].mtu)
                   : report_error(packet, words.no_route, 0);
    }

    scratch_.assign(passing.frame.begin(),
                    passing.frame.begin() + static_cast<std::ptrdiff_t>(EthernetHeader::size + size));
    char* const header = &scratch_[EthernetHeader::size];
    bytes::store8(header + (packet.source.is_v4() ? 8 : 7), packet.hop_limit - 1);
    if (packet.source.is_v4()) {
        bytes::store16(header + 10, 0);
        bytes::store_native(header + 10, Checksum().add({header, packet.header.size()}).finished());
    }
    ++(send_frame(*hop, scratch_.data(), {{scratch_.data(), scratch_.size()}}) ? counters_.forwarded
                                                                               : drops.port_full);
}

std::size_t Host::datagram_room(const io::IpAddress& to) const {
    const std::optional<NextHop> hop = routes_.find(to);
    return hop ? interfaces_[hop->interface].mtu - ip_header_size(to) - udp_header_size : 0;
}

bool Host::send_datagram(const io::Endpoint& from, const io::Endpoint& to, std::uint8_t traffic_class,
                         std::string_view first, std::string_view second) {
    const std::optional<NextHop> hop = routes_.find(to.address);
    if (!hop) return false;
    const std::size_t length = udp_header_size + first.size() + second.size();
    scratch_.resize(EthernetHeader::size + ip_header_size(to.address) + length);
    char* const udp = scratch_.data() + scratch_.size() - length;
    IpHeader{.source = from.address,
             .destination = to.address,
             .protocol = protocol::udp,
             .payload_size = length,
             .traffic_class = traffic_class}
        .write(&scratch_[EthernetHeader::size]);
    bytes::store32(udp, std::uint32_t{from.port} << 16 | to.port);
    bytes::store32(udp + 4, static_cast<std::uint32_t>(length) << 16);
    first.copy(udp + udp_header_size, first.size());
    second.copy(udp + udp_header_size + first.size(), second.size());
    const std::uint16_t sum = Checksum()
                                  .add_pseudo_header(from.address, to.address, protocol::udp, length)
                                  .add({udp, length})
                                  .finished();
    // 0 would mean that there is none.
    bytes::store_native<std::uint16_t>(udp + 6, sum == 0 ? UINT16_MAX : sum);
    return send_frame(*hop, scratch_.data(), {{scratch_.data(), scratch_.size()}});
}

}  // namespace portico::net
