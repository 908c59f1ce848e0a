#include "switch.hpp"

namespace portico::simulation {

Switch::Port::Port(Switch& network, const io::IpAddress& address, const config::Tcp& settings,
                   std::size_t core, std::size_t cores)
    : network_(network),
      address_(address),
      core_(core),
      cores_(cores),
      tcp_(network.loop_, *this, settings, {network.chance_.next(), network.chance_.next()}) {
    network_.ports_.push_back(this);
}

Switch::Port::~Port() {
    tcp_.shut_down();
    std::erase(network_.ports_, this);
}

bool Switch::Port::send(const tcp::FlowKey& flow, const tcp::Header& header, const tcp::Payload& payload,
                        std::uint16_t segment_size) {
    if (is_silent_ || network_.cuts.contains({flow.local, flow.remote})) return true;
    Packet packet{flow.reversed(), header};
    packet.header.flags &= ~tcp::flag::fin;
    tcp::Payload rest = payload;
    do {
        const tcp::Payload segment = rest.first(segment_size);
        rest.skip(segment.size());
        if (network_.chance_.percent(network_.loss_percent)) {
            network_.carry(packet);
            packet.pieces.clear();
            packet.header.seq = header.seq + static_cast<std::uint32_t>(payload.size() - rest.size());
        } else {
            segment.copy_to(packet.pieces.emplace_back(segment.size(), '\0').data());
        }
    } while (!rest.empty());
    packet.header.flags = header.flags;
    network_.carry(std::move(packet));
    return true;
}

void Switch::carry(Packet packet) {
    if (packet.pieces.empty()) return;
    joined_segments += packet.pieces.size() - 1;
    const Instant arrival = loop_.now() + 1ms + chance_.up_to(chance_.percent(3) ? 10ms : 0ms);
    if (chance_.percent(loss_percent)) packets_.emplace(arrival + chance_.up_to(500ms), packet);
    packets_.emplace(arrival, std::move(packet));
}

void Switch::deliver() {
    while (next_arrival() <= loop_.now()) {
        const Packet packet = std::move(packets_.extract(packets_.begin()).mapped());
        std::vector<tcp::Borrowed> pieces;
        for (const std::string& piece : packet.pieces) pieces.push_back({piece});
        const tcp::Segment segment{packet.flow, packet.header, pieces.front(),
                                   tcp::MorePieces::of(std::span(pieces).subspan(1))};
        for (Port* port : ports_) {
            if (port->returns_here(packet.flow)) port->tcp_.receive(segment);
        }
    }
}

bool Switch::flush() {
    bool has_more = false;
    for (Port* port : ports_) {
        port->tcp_.flush();
        has_more = has_more || port->tcp_.has_output();
    }
    return has_more;
}

}  // namespace portico::simulation
