// Frames in pieces, segments that are joined, and frames that are cut up.
#include <random>

#include "dataplane/net/segmentation.hpp"
#include "packets.hpp"

namespace portico::net {
namespace {

std::string noise(std::size_t size) {
    std::mt19937 random(1);
    std::string bytes(size, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random());
    return bytes;
}

class LargeFrames : public OnLink, io::Acceptor {
  protected:
    void SetUp() override {
        host.tcp().listen({io::IpAddress(), 80}, *this);
        introduce();
        const std::string answer = deliver(tcp_packet(1000, 80, 0, 0, tcp::flag::syn).frame()).at(0);
        own_next = bytes::load32(&answer[38]) + 1;
        deliver(tcp_packet(1000, 80, 1, own_next, tcp::flag::ack).frame());
        ASSERT_NE(stream, nullptr);
    }

    std::string frame_of(std::size_t begin, std::size_t end, std::uint8_t flags = tcp::flag::ack) const {
        return tcp_packet(1000, 80, 1 + static_cast<std::uint32_t>(begin), own_next, flags, "",
                          text.substr(begin, end - begin))
            .frame();
    }
    std::vector<std::string> deliver_in_pieces(std::string_view frame, std::size_t first_size,
                                               std::size_t piece_size) {
        std::vector<tcp::Borrowed> pieces;
        for (std::size_t at = first_size; at < frame.size(); at += piece_size)
            pieces.push_back({frame.substr(at, piece_size)});
        host.receive(0, {.data = {frame.substr(0, first_size)}, .more = tcp::MorePieces::of(pieces)});
        return wait(0s);
    }
    std::vector<std::string> deliver_burst(const std::vector<std::string>& frames) {
        std::vector<IncomingFrame> burst;
        for (const std::string& frame : frames) burst.push_back({{frame}});
        host.receive_burst(0, burst);
        return wait(0s);
    }

    const std::string text = noise(60000);
    std::uint32_t own_next = 0;
    io::StreamPtr stream;

  private:
    void accept(io::StreamPtr accepted) override { stream = std::move(accepted); }
};

TEST_F(LargeFrames, AChainIsCheckedAndAcknowledgedOnceHoweverItIsDivided) {
    std::size_t sent = 0;
    for (const std::size_t first_size : {1, 20, 54, 55, 200, 2047}) {
        for (const std::size_t piece_size : {333, 2048}) {
            EXPECT_EQ(deliver_in_pieces(frame_of(sent, sent + 5000), first_size, piece_size).size(), 1U);
            sent += 5000;
        }
    }
    EXPECT_TRUE(stream->input().to_string() == text);
}

TEST_F(LargeFrames, AChainWithAWrongByteOrAPieceMissingIsDropped) {
    std::string frame = frame_of(0, 9000);
    deliver_in_pieces(std::string_view(frame).substr(0, 8000), 2000, 2000);
    frame.back() ^= 1;
    deliver_in_pieces(frame, 2001, 2001);
    EXPECT_EQ(reported("net.drops", "truncated"), 1U);
    EXPECT_EQ(reported("net.drops", "bad_checksum"), 1U);
    EXPECT_TRUE(stream->input().empty());
}

TEST_F(LargeFrames, AChecksumThatWasOnlyBegunIsFinished) {
    const std::string right = frame_of(0, 999);
    std::string frame = right;
    EXPECT_FALSE(finish_checksum_if_begun(frame));
    const IpPacket packet = IpPacket::parse(std::string_view(right).substr(EthernetHeader::size)).value();
    const std::uint16_t begun =
        ~Checksum()
             .add_pseudo_header(packet.source, packet.destination, protocol::tcp, packet.payload.size())
             .finished();
    bytes::store_native(&frame[EthernetHeader::size + packet.header.size() + tcp::checksum_offset], begun);
    EXPECT_TRUE(finish_checksum_if_begun(frame));
    EXPECT_TRUE(frame == right);
}

TEST_F(LargeFrames, ChainsBeyondAGapDrawThreeAcksEachWithoutSackAndMayOverlap) {
    EXPECT_EQ(deliver_in_pieces(frame_of(30000, 60000, tcp::flag::ack | tcp::flag::fin), 500, 999).size(),
              3U);
    EXPECT_EQ(deliver_in_pieces(frame_of(10000, 35000), 500, 999).size(), 3U);
    deliver_in_pieces(frame_of(0, 100), 130, 5);
    deliver_in_pieces(frame_of(50, 12000), 500, 999);
    EXPECT_TRUE(stream->input().to_string() == text);
    EXPECT_TRUE(stream->input_ended());
}

TEST_F(LargeFrames, ConsecutiveSegmentsOfABurstAreJoined) {
    std::vector<std::string> frames;
    for (std::size_t at = 0; at < text.size(); at += 600) frames.push_back(frame_of(at, at + 600));
    const std::uint64_t before = reported("tcp.segments_in");
    EXPECT_EQ(deliver_burst(frames).size(), 1U);
    EXPECT_EQ(reported("tcp.segments_in") - before, 2U);
    EXPECT_EQ(reported("net.coalesced"), 98U);
    EXPECT_TRUE(stream->input().to_string() == text);
}

TEST_F(LargeFrames, SegmentsWithAGapAFinOrAnotherConnectionAreNotJoined) {
    const std::string stranger = tcp_packet(1001, 80, 1001, own_next, tcp::flag::ack, "", "intruder").frame();
    deliver_burst({frame_of(0, 1000), stranger, frame_of(2000, 3000), frame_of(1000, 2000),
                   frame_of(3000, 4000, tcp::flag::ack | tcp::flag::fin)});
    EXPECT_EQ(reported("net.coalesced"), 0U);
    EXPECT_TRUE(stream->input().to_string() == text.substr(0, 4000));
    EXPECT_TRUE(stream->input_ended());
}

TEST(Segmentation, GivesTheSegmentsThatTheSenderWouldHaveSent) {
    using namespace tcp::flag;
    const std::string text = noise(2500);
    const std::string whole = tcp_packet(1, 2, 100, 7, ack | psh | fin, "", text).frame();
    std::vector<std::string> segments;
    EXPECT_TRUE(cut_into_packets(whole, *IpPacket::parse(std::string_view(whole).substr(14)), 1000,
                                 [&](std::string_view frame) {
                                     EXPECT_EQ(plain_checksum(frame.substr(14, 20)), be16(0));
                                     EXPECT_EQ(frame.substr(16, 2), be16(frame.size() - 14));
                                     segments.emplace_back(frame.substr(34));
                                 }));
    EXPECT_THAT(segments,
                ElementsAre(tcp_packet(1, 2, 100, 7, ack, "", text.substr(0, 1000)).payload,
                            tcp_packet(1, 2, 1100, 7, ack, "", text.substr(1000, 1000)).payload,
                            tcp_packet(1, 2, 2100, 7, ack | psh | fin, "", text.substr(2000)).payload));
}

}  // namespace
}  // namespace portico::net
