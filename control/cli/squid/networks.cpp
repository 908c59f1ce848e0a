#include "control/cli/squid/networks.hpp"

#include <bit>

namespace portico::cli::squid {
namespace {

bool covers(const io::Network& outer, const io::Network& inner) {
    return outer.address.is_v4() == inner.address.is_v4() && outer.prefix_length <= inner.prefix_length &&
           outer.contains(inner.address);
}

void set_bit(io::IpAddress::Bytes& bytes, unsigned position, bool value) {
    const auto bit = static_cast<std::uint8_t>(0x80 >> position % 8);
    bytes[position / 8] = value ? bytes[position / 8] | bit : bytes[position / 8] & ~bit;
}

unsigned bits_fixed_by(const io::Network& network) {
    return network.prefix_length + (network.address.is_v4() ? 96 : 0);
}

void add_remainder(Networks& result, const io::Network& network, const Networks& holes) {
    Networks inside;
    for (const io::Network& hole : holes) {
        if (covers(hole, network)) return;
        if (covers(network, hole)) inside.push_back(hole);
    }
    if (inside.empty()) return result.push_back(network);
    for (const bool upper : {false, true}) {
        io::IpAddress::Bytes bytes = network.address.bytes();
        set_bit(bytes, bits_fixed_by(network), upper);
        const io::Network half{io::IpAddress(bytes), static_cast<std::uint8_t>(network.prefix_length + 1)};
        // That is where IPv4 addresses are kept.
        if (half.address.is_v4() == network.address.is_v4()) add_remainder(result, half, inside);
    }
}

Networks range_of(std::uint64_t first, std::uint64_t last) {
    Networks networks;
    while (first <= last) {
        const auto bits =
            std::min<std::uint64_t>(std::countr_zero(first), std::bit_width(last - first + 1) - 1);
        networks.push_back(
            {io::IpAddress::v4(static_cast<std::uint32_t>(first)), static_cast<std::uint8_t>(32 - bits)});
        first += std::uint64_t{1} << bits;
    }
    return networks;
}

}  // namespace

Networks everywhere() {
    return {{io::IpAddress(), 0}, {io::IpAddress(io::IpAddress::Bytes{}), 0}};
}

Networks without(const Networks& set, const Networks& holes) {
    Networks result;
    for (const io::Network& network : set) add_remainder(result, network, holes);
    return result;
}

Networks common_to(const Networks& a, const Networks& b) {
    return without(a, without(a, b));
}

std::optional<Networks> parse_addresses(const std::string& text) {
    // Squid reads these as "all", for old files' sake.
    if (text == "all" || text == "0.0.0.0/0" || text == "0.0.0.0/0.0.0.0" || text == "0/0")
        return everywhere();
    if (text == "ipv4") return Networks{everywhere().front()};
    const std::size_t slash = text.find('/');
    const std::string addresses = text.substr(0, slash);
    std::string length = slash == std::string::npos ? "" : text.substr(slash + 1);
    if (const auto mask = io::IpAddress::parse(length); mask && mask->is_v4()) {
        if (std::countl_one(mask->to_v4()) != std::popcount(mask->to_v4())) return std::nullopt;
        length = std::to_string(std::popcount(mask->to_v4()));
    }
    if (const std::size_t dash = addresses.find('-'); dash != std::string::npos) {
        const auto first = io::IpAddress::parse(addresses.substr(0, dash));
        const auto last = io::IpAddress::parse(addresses.substr(dash + 1));
        if (!first || !last || !first->is_v4() || !last->is_v4() || *last < *first ||
            !(length.empty() || length == "32"))
            return std::nullopt;
        return range_of(first->to_v4(), last->to_v4());
    }
    const auto network = io::Network::parse(length.empty() ? addresses : addresses + '/' + length);
    if (!network) return std::nullopt;
    io::IpAddress::Bytes bytes = network->address.bytes();
    for (unsigned position = bits_fixed_by(*network); position < 128; ++position)
        set_bit(bytes, position, false);
    return Networks{{io::IpAddress(bytes), network->prefix_length}};
}

}  // namespace portico::cli::squid
