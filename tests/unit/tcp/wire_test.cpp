#include "dataplane/tcp/wire.hpp"

#include <gtest/gtest.h>

#include <string>

namespace portico::tcp {
namespace {

using namespace std::string_literals;

std::string with_options(const std::string& options) {
    std::string packet =
        "\x9c\x40\x00\x50\x00\x00\x00\x07\x00\x00\x00\x09?\xc2\xfa\xf0\x00\x00\x00\x00"s + options;
    packet[12] = static_cast<char>(packet.size() / 4 * 16);
    return packet;
}

TEST(Wire, ReadsASynLaidOutAsLinuxDoes) {
    const std::string packet =
        with_options("\x02\x04\x05\xb4\x04\x02\x08\x0a\x00\x00\x01\x00\x00\x00\x00\x00\x01\x03\x03\x07"s) +
        "data";
    Segment segment;
    ASSERT_TRUE(parse_segment(packet, segment));
    EXPECT_EQ(segment.flow.remote_port, 40000);
    EXPECT_EQ(segment.flow.local_port, 80);
    EXPECT_EQ(segment.header,
              (Header{Seq(7), Seq(9), flag::syn, 64240, 1460, 7, true, Timestamps{Timestamp(256)}}));
    EXPECT_EQ(segment.payload.bytes, "data");
}

TEST(Wire, ReadsWhatItWrites) {
    const Range block{Seq(5), Seq(0xfffffff0)};
    for (const Header& header : {
             Header{Seq(1), Seq(2), flag::ack, 3},
             Header{Seq(1), Seq(2), flag::syn, 3, 1460, 14, true, Timestamps{Timestamp(4), Timestamp(5)}},
             Header{.timestamps = Timestamps{Timestamp(4)},
             .sack_count = 3,
             .sack_blocks = {block, block, block}},
             Header{.sack_count = 4, .sack_blocks = {block, block, block, block}},
         }) {
        std::array<char, max_header_size> bytes{};
        Segment segment;
        ASSERT_TRUE(parse_segment({bytes.data(), write_header({}, header, bytes.data())}, segment));
        EXPECT_EQ(segment.header, header);
    }
}

TEST(Wire, RefusesBrokenLengths) {
    std::string short_offset = with_options("");
    short_offset[12] = 0x40;
    for (const std::string& packet :
         {with_options("").substr(0, 19), short_offset, with_options("\1\1\1\1").substr(0, 22),
          with_options("\x02\x00\x00\x00"s), with_options("\x63\x01\x01\x01"),
          with_options("\x01\x01\x08\x0a"), with_options("\x01\x01\x01\x02")}) {
        Segment segment;
        EXPECT_FALSE(parse_segment(packet, segment)) << ::testing::PrintToString(packet);
    }
}

TEST(Wire, SkipsOddOptionsAndLimitsTheScale) {
    Segment segment;
    const std::string packet = with_options("\x63\x03\xff\x02\x03\x05\x03\x03\x20\x00\x02\x04"s);
    ASSERT_TRUE(parse_segment(packet, segment));
    EXPECT_EQ(segment.header.mss, 0);
    EXPECT_EQ(segment.header.window_scale, 14);
}

}  // namespace
}  // namespace portico::tcp
