// Frames built byte by byte, without the code under test, and a host on two recording links.
#pragma once

#include <gmock/gmock.h>

#include <string>
#include <vector>

#include "dataplane/net/host.hpp"
#include "tests/support/fake_time.hpp"

namespace portico::net {

using namespace std::string_literals;
using ::testing::ElementsAre;
using ::testing::IsEmpty;

inline const std::string our_mac = "\x02\0\0\0\0\x01"s;
inline const std::string peer_mac = "\x02\0\0\0\0\x02"s;
inline const std::string everyone(6, '\xff');
inline constexpr Ipv4Address us = 0x0a000001;
inline constexpr Ipv4Address peer = 0x0a000002;

inline std::string be16(std::size_t value) {
    return {static_cast<char>(value >> 8), static_cast<char>(value)};
}

inline std::string be32(std::uint32_t value) {
    return be16(value >> 16) + be16(value);
}

inline std::string plain_checksum(std::string_view bytes) {
    std::uint32_t sum = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
        sum += static_cast<std::uint32_t>(static_cast<std::uint8_t>(bytes[i])) << (i % 2 == 0 ? 8 : 0);
        sum = (sum & 0xffff) + (sum >> 16);
    }
    return be16(~sum);
}

inline std::string arp(int operation, const std::string& sender_mac, Ipv4Address sender,
                       const std::string& target_mac, Ipv4Address target) {
    return "\x08\x06\0\x01\x08\0\x06\x04"s + be16(operation) + sender_mac + be32(sender) + target_mac +
           be32(target);
}

struct Ip {
    std::uint8_t protocol = protocol::icmp;
    std::string payload;
    Ipv4Address source = peer;
    Ipv4Address destination = us;
    std::uint16_t fragment = 0x4000;
    std::string options;

    std::string packet() const {
        std::string header = be16(0x4500 + options.size() * 64) + be16(20 + options.size() + payload.size()) +
                             be16(0) + be16(fragment) + be16(64 << 8 | protocol) + be16(0) + be32(source) +
                             be32(destination) + options;
        return header.replace(10, 2, plain_checksum(header)) + payload;
    }
    std::string frame() const {
        return (source == us ? peer_mac + our_mac : our_mac + peer_mac) + be16(0x0800) + packet();
    }
};

inline std::string icmp_message(int type, int code, std::uint32_t rest, const std::string& body) {
    std::string message = be16(type << 8 | code) + be16(0) + be32(rest) + body;
    return message.replace(2, 2, plain_checksum(message));
}

inline Ip tcp_packet(std::uint16_t from, std::uint16_t to, std::uint32_t seq, std::uint32_t ack,
                     std::uint8_t flags, const std::string& options = "", const std::string& data = "") {
    std::string segment = be16(from) + be16(to) + be32(seq) + be32(ack) +
                          be16((20 + options.size()) << 10 | flags) + be16(60000) + be32(0) + options + data;
    const std::string pseudo_header = be32(peer) + be32(us) + be16(protocol::tcp) + be16(segment.size());
    return {protocol::tcp, segment.replace(16, 2, plain_checksum(pseudo_header + segment))};
}

inline config::Port port_at(const char* address,
                            std::vector<std::pair<const char*, const char*>> routes = {}) {
    config::Port port{.address = {*io::Network::parse(address)}};
    for (const auto& [to, via] : routes)
        port.routes.push_back({*io::Network::parse(to), *io::IpAddress::parse(via)});
    return port;
}

struct RecordingLink final : Link {
    Mac mac() const override { return bytes::load_native<Mac>(our_mac.data()); }
    bool transmit(const OutgoingFrame& frame) override {
        frame.flatten(frames.emplace_back(frame.size(), '\0').data());
        return true;
    }
    std::uint16_t offload_size(const io::IpAddress& /*destination*/) const override {
        return largest_payload;
    }

    std::vector<std::string> frames;
    std::uint16_t largest_payload = 0;
};

class OnLink : public ::testing::Test {
  protected:
    // Each returns what has been sent on the first link.
    std::vector<std::string> wait(Duration duration) {
        host.tcp().flush();
        testing::run_for(loop, duration);
        host.tcp().flush();
        return std::exchange(first.frames, {});
    }
    std::vector<std::string> deliver(const std::string& frame) {
        // An exact allocation, so that AddressSanitizer sees any read past the end.
        const std::vector<char> exact(frame.begin(), frame.end());
        host.receive(0, {{{exact.data(), exact.size()}}});
        return wait(0s);
    }
    std::vector<std::string> introduce(Ipv4Address address = peer) {
        return deliver(everyone + peer_mac + arp(1, peer_mac, address, std::string(6, '\0'), us));
    }
    std::uint64_t reported(std::string_view name, std::string_view label = {}) const {
        metrics::Report report;
        host.report(report);
        return report.value(name, label);
    }

    io::Loop loop;
    RecordingLink first;
    RecordingLink second;
    std::vector<config::Port> ports{port_at("10.0.0.1/16"),
                                    port_at("10.1.0.1/24", {{"192.168.0.0/16", "10.1.0.9"}})};
    std::array<Link*, 2> links{&first, &second};
    Steering steering{1};
    Host host{loop, {ports, links, {}, steering, 0, {1, 2}}};
};

}  // namespace portico::net
