#include "dataplane/net/bridge.hpp"

namespace portico::net {

std::size_t Bridge::slot_of(const Mac& host) noexcept {
    // Fibonacci hashing, of the bytes that tell one maker's cards apart.
    return (std::uint64_t{bytes::load_native<std::uint32_t>(&host[2])} * 0x9e3779b97f4a7c15 >> 32) % capacity;
}

void Bridge::learn(std::size_t side, const Mac& host) noexcept {
    if (!is_group(host)) places_[slot_of(host)] = {host, static_cast<std::uint8_t>(side)};
}

bool Bridge::transmit(const OutgoingFrame& frame) {
    const Mac destination = EthernetHeader::read(frame.head.data()).destination;
    const Place& place = places_[slot_of(destination)];
    if (place.host == destination && place.side != unknown) return sides_[place.side]->transmit(frame);
    const bool first = sides_[0]->transmit(frame);
    return sides_[1]->transmit(frame) || first;
}

}  // namespace portico::net
