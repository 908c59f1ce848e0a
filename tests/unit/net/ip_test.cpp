#include <random>

#include "tests/unit/net/packets.hpp"

namespace portico::net {
namespace {

class Internet : public OnLink {
  protected:
    void SetUp() override { introduce(); }
};

const std::string echo = icmp_message(8, 0, 0x12340001, "odd");

std::string flipped(std::string frame, std::size_t at, char bits = 1) {
    frame[at] = static_cast<char>(frame[at] ^ bits);
    return frame;
}

std::string reply_frame(const std::string& message) {
    return Ip{protocol::icmp, message, us, peer}.frame();
}

TEST_F(Internet, AnswersPingsWhateverTheOptionsAndPadding) {
    const std::string pong = reply_frame(icmp_message(0, 0, 0x12340001, "odd"));
    EXPECT_THAT(deliver(Ip{.payload = echo}.frame()), ElementsAre(pong));
    EXPECT_THAT(deliver(Ip{.payload = echo, .options = "\1\1\1\1"}.frame() + "padding"), ElementsAre(pong));
}

TEST_F(Internet, DropsBadPacketsAndSaysWhy) {
    const std::string good = Ip{.payload = echo}.frame();
    const std::string syn = tcp_packet(1, 2, 0, 0, tcp::flag::syn).frame();
    const std::vector<std::pair<const char*, std::string>> table{
        {"malformed", good.substr(0, 13)},
        {"malformed", good.substr(0, 33)},
        {"malformed", flipped(good, 14, 0x20)},
        {"malformed", flipped(good, 14, 0x01)},
        {"malformed", flipped(good, 14, 0x0a)},
        {"malformed", flipped(good, 17, 0x10)},
        {"malformed", Ip{.payload = "\x08"}.frame()},
        {"malformed", tcp_packet(1, 2, 0, 0, tcp::flag::syn, "\x02\x09\0\0"s).frame()},
        {"malformed", everyone + peer_mac + arp(1, peer_mac, peer, peer_mac, us).substr(0, 29)},
        {"truncated", good.substr(0, good.size() - 1)},
        {"bad_checksum", flipped(good, 22)},
        {"bad_checksum", flipped(good, 43)},
        {"bad_checksum", flipped(syn, 40)},
        {"not_for_us", flipped(good, 5)},
        {"not_for_us", everyone + good.substr(6)},
        {"not_for_us", Ip{.payload = echo, .destination = us + 7}.frame()},
        {"bad_source", Ip{.payload = echo, .source = 0}.frame()},
        {"bad_source", Ip{.payload = echo, .source = 0x7f000001}.frame()},
        {"bad_source", Ip{.payload = echo, .source = 0xe0000001}.frame()},
        {"bad_source", Ip{.payload = echo, .source = 0x0a00ffff}.frame()},
        {"bad_source", Ip{.payload = echo, .source = 0x0a010001}.frame()},
        {"bad_source", everyone + peer_mac + arp(1, everyone, peer, peer_mac, us)},
        {"fragment", Ip{.payload = echo, .fragment = 0x2000}.frame()},
        {"fragment", Ip{.payload = echo, .fragment = 0x0001}.frame()},
        {"unknown_protocol", our_mac + peer_mac + be16(0x88cc) + std::string(40, '\0')},
        {"unknown_protocol", Ip{.payload = icmp_message(5, 1, peer, "")}.frame()},
        {"no_route", Ip{.payload = echo, .source = 0x0b000001}.frame()},
        {"too_big", Ip{.payload = icmp_message(8, 0, 0, std::string(1473, 'x'))}.frame()},
    };
    for (const auto& [reason, frame] : table) {
        SCOPED_TRACE(::testing::PrintToString(frame));
        const std::uint64_t before = reported("net.drops", reason);
        EXPECT_THAT(deliver(frame), IsEmpty());
        EXPECT_EQ(reported("net.drops", reason), before + 1) << reason;
    }
}

TEST_F(Internet, RefusesOtherProtocolsAtALimitedRate) {
    const Ip udp{protocol::udp, "12345678 and more"};
    EXPECT_THAT(deliver(udp.frame()),
                ElementsAre(reply_frame(icmp_message(3, 3, 0, udp.packet().substr(0, 28)))));
    EXPECT_THAT(deliver(udp.frame()), IsEmpty());
    wait(Host::icmp_error_interval);
    const Ip other{47, "abc"};
    EXPECT_THAT(deliver(other.frame()), ElementsAre(reply_frame(icmp_message(3, 2, 0, other.packet()))));
}

TEST_F(Internet, TrustsADeviceThatVerifiedTheChecksum) {
    const std::string frame = flipped(tcp_packet(1, 2, 0, 0, tcp::flag::syn).frame(), 50);
    host.receive(0, {{frame}, true});
    EXPECT_EQ(host.tcp().counters().segments_in, 1U);
}

class Dialing : public Internet {
  protected:
    void SetUp() override {
        introduce();
        stream = host.tcp().dial({io::IpAddress::v4(peer), 80});
        syn = wait(0s).at(0);
    }
    void accept_and_send(std::size_t size) {
        stream->write(io::Chain(std::string(size, 'x')));
        data = deliver(tcp_packet(80, stream->local().port, 0, bytes::load32(&syn[38]) + 1,
                                  tcp::flag::syn | tcp::flag::ack, "\x02\x04\x05\xb4")
                           .frame())
                   .at(0);
    }
    static std::string error_about(const std::string& frame, int code, std::uint32_t rest = 0) {
        return Ip{.payload = icmp_message(3, code, rest, frame.substr(14, 28))}.frame();
    }

    io::StreamPtr stream;
    std::string syn;
    std::string data;
};

TEST_F(Dialing, SegmentsHaveRightChecksums) {
    accept_and_send(1001);
    EXPECT_EQ(data, (Ip{protocol::tcp, data.substr(34), us, peer}.frame()));
    EXPECT_EQ(plain_checksum(be32(us) + be32(peer) + be16(6) + be16(1021) + data.substr(34)), be16(0));
}

TEST_F(Dialing, UnreachableEndsIt) {
    deliver(error_about(syn, 1));
    EXPECT_EQ(stream->error(), io::StreamError::unreachable);
}

TEST_F(Dialing, FragmentationNeededShrinksTheFrames) {
    accept_and_send(1460);
    EXPECT_EQ(data.size(), 1514U);
    EXPECT_EQ(deliver(error_about(data, 4, 1300)).at(0).size(), 1314U);
}

TEST_F(Dialing, CutFramesAreIgnoredAndMutatedOnesSurvived) {
    accept_and_send(1460);
    std::mt19937 random(1);
    for (const std::string& seed :
         {Ip{.payload = echo}.frame(), error_about(data, 4, 1300),
          tcp_packet(80, stream->local().port, 1, 0, tcp::flag::ack, "\1\1\5\012abcdefgh").frame(),
          everyone + peer_mac + arp(1, peer_mac, peer, peer_mac, us)}) {
        for (std::size_t size = 0; size < seed.size(); ++size)
            EXPECT_THAT(deliver(seed.substr(0, size)), IsEmpty());
        for (int i = 0; i < 2000; ++i) {
            const std::string frame = flipped(seed, random() % seed.size(), static_cast<char>(random()));
            host.receive(0, {{frame}, true});
        }
        wait(0s);
    }
    introduce();
    EXPECT_EQ(deliver(Ip{.payload = echo}.frame()).size(), 1U);
}

}  // namespace
}  // namespace portico::net
