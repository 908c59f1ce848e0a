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
                        std::uint16_t /*segment_size*/) {
    Chance& chance = network_.chance_;
    if (is_silent_ || network_.cuts.contains({flow.local, flow.remote}) ||
        chance.percent(network_.loss_percent))
        return true;
    Packet packet{flow.reversed(), header, std::string(payload.size(), '\0')};
    payload.copy_to(packet.payload.data());
    const Instant arrival = network_.loop_.now() + 1ms + chance.up_to(chance.percent(3) ? 10ms : 0ms);
    if (chance.percent(network_.loss_percent))
        network_.packets_.emplace(arrival + chance.up_to(500ms), packet);
    network_.packets_.emplace(arrival, std::move(packet));
    return true;
}

void Switch::deliver() {
    while (next_arrival() <= loop_.now()) {
        const Packet packet = std::move(packets_.extract(packets_.begin()).mapped());
        for (Port* port : ports_) {
            if (port->returns_here(packet.flow))
                port->tcp_.receive({packet.flow, packet.header, {packet.payload}});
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
