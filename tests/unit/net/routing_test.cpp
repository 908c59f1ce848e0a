#include "portico/base/error.hpp"
#include "tests/unit/net/packets.hpp"

namespace portico::net {
namespace {

io::IpAddress address(const char* text) {
    return *io::IpAddress::parse(text);
}

TEST(Routes, TheLongestPrefixWins) {
    const std::vector ports{port_at("10.0.0.1/24", {{"0.0.0.0/0", "10.0.0.9"}}),
                            port_at("10.1.0.0/31", {{"10.0.0.128/25", "10.1.0.1"}})};
    const RouteTable routes(ports);
    const auto find = [&](const char* text) { return routes.find(address(text)); };
    EXPECT_EQ(find("10.0.0.5"), (NextHop{0, io::IpAddress::v4(0x0a000005)}));
    EXPECT_EQ(find("10.0.0.200"), (NextHop{1, io::IpAddress::v4(0x0a010001)}));
    EXPECT_EQ(find("10.1.0.1"), (NextHop{1, io::IpAddress::v4(0x0a010001)}));
    EXPECT_EQ(find("203.0.113.1"), (NextHop{0, io::IpAddress::v4(0x0a000009)}));
    for (const char* text :
         {"10.0.0.1", "10.0.0.255", "127.0.0.1", "0.0.0.0", "224.0.0.1", "255.255.255.255"}) {
        EXPECT_EQ(find(text), std::nullopt) << text;
    }
}

TEST(Routes, EachIpVersionKeepsToItsOwn) {
    const std::vector ports{port_at("fd00::1/64", {{"::/0", "fe80::9"}}), port_at("10.0.0.1/24")};
    const RouteTable routes(ports);
    EXPECT_EQ(routes.find(address("fd00::2")), (NextHop{0, address("fd00::2")}));
    EXPECT_EQ(routes.find(address("2001:db8::2")), (NextHop{0, address("fe80::9")}));
    for (const char* text : {"203.0.113.1", "fd00::1", "fe80::2", "::1", "ff02::1"})
        EXPECT_FALSE(routes.find(address(text))) << text;
}

TEST(Ipv6Header, ExtensionsAreSkippedAndNothingPassesForIpv4) {
    const auto packet = [](const char* source, int next, const std::string& rest) {
        std::string text = be32(6U << 28) + be16(rest.size()) + be16(next << 8 | 64);
        for (const io::IpAddress& each : {address(source), address("fd00::1")})
            text.append(each.bytes().begin(), each.bytes().end());
        return text + rest;
    };
    const std::string whole =
        packet("fd00::2", 0, be32(60U << 24) + be32(0) + be32(6U << 24) + be32(0) + "data");
    EXPECT_EQ(IpPacket::parse(whole)->payload, "data");
    EXPECT_EQ(IpPacket::parse(whole)->protocol, protocol::tcp);
    for (std::size_t size = 0; size < whole.size(); ++size) {
        const std::vector<char> exact(whole.data(), whole.data() + size);
        const auto cut = IpPacket::parse({exact.data(), size});
        EXPECT_TRUE(!cut || cut->missing > 0) << size;
    }
    EXPECT_TRUE(IpPacket::parse(packet("fd00::2", 44, be32(6U << 24) + be32(0)))->is_fragment);
    EXPECT_FALSE(IpPacket::parse(packet("fd00::2", 43, be32(6U << 24 | 1) + be32(0))));
    EXPECT_FALSE(IpPacket::parse(packet("::ffff:10.0.0.2", 6, "data")));
}

TEST(Routes, ImpossibleSettingsAreRefused) {
    using Ports = std::vector<config::Port>;
    for (const Ports& ports : {Ports{port_at("ff02::1/64")}, Ports{port_at("224.0.0.1/24")},
                               Ports{port_at("10.0.0.1/24"), port_at("10.0.0.1/16")},
                               Ports{port_at("10.0.0.1/24", {{"0.0.0.0/0", "10.9.0.1"}})},
                               Ports{port_at("10.0.0.1/24", {{"::/0", "10.0.0.2"}})}}) {
        EXPECT_THROW(RouteTable{ports}, Error);
    }
}

TEST_F(OnLink, ADialUsesTheAddressAndGatewayOfItsRoute) {
    const io::StreamPtr stream = host.tcp().dial({address("192.168.3.4"), 80});
    EXPECT_EQ(stream->local().address, address("10.1.0.1"));
    EXPECT_THAT(wait(0s), IsEmpty());
    EXPECT_THAT(second.frames, ElementsAre(::testing::EndsWith(be32(0x0a010009))));
    EXPECT_FALSE(host.path_to(address("fd00::a00:2")));
}

TEST(Steer, HashesAsTheRssSpecificationDoes) {
    EXPECT_EQ(Steering(2).hash({address("161.142.100.80"), address("66.9.149.187"), 1766, 2794}),
              0x51ccc178U);
    EXPECT_EQ(Steering(2).hash({address("65.69.140.83"), address("199.92.111.2"), 4739, 14230}), 0xc626b0eaU);
    EXPECT_EQ(Steering(2).hash({address("3ffe:2501:200:3::1"), address("3ffe:2501:200:1fff::7"), 1766, 2794}),
              0x40207d3dU);
}

TEST(Steer, SegmentsAndErrorsAboutThemMeetOnOneCore) {
    const Steering steering(3);
    std::array<int, 3> shares{};
    for (std::uint16_t port = 40000; port < 40600; port += 2) {
        const std::size_t core = steering.core_of(tcp_packet(port, 80, 0, 0, 0).frame());
        const Ip sent{protocol::tcp, be16(80) + be16(port) + be32(0), us, peer};
        EXPECT_EQ(steering.core_of(Ip{.payload = icmp_message(3, 4, 0, sent.packet()), .source = 9}.frame()),
                  core);
        ++shares.at(core);
    }
    EXPECT_THAT(shares, ::testing::Each(::testing::Gt(70)));
    EXPECT_EQ(steering.core_of(everyone + peer_mac + arp(1, peer_mac, peer, peer_mac, us)),
              Steering::every_core);
    EXPECT_EQ(steering.core_of(Ip{protocol::tcp, "ab"}.frame()), Steering::any_core);
}

}  // namespace
}  // namespace portico::net
