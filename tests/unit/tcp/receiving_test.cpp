#include "tests/unit/tcp/scripted_peer.hpp"

namespace portico::tcp {
namespace {

using Receiving = Established;
using Doubtful = Established;

const std::string full_segment(1000, 'x');

TEST_F(Receiving, TheAckRidesOnTheReply) {
    EXPECT_THAT(deliver({.data = "request"}), IsEmpty());
    EXPECT_EQ(waker.count, 1);
    EXPECT_THAT(write(20), ElementsAre("PA 0+20 ack=7"));
    EXPECT_THAT(wait(50ms), IsEmpty());
}

TEST_F(Receiving, WithoutAReplyTheAckIsDelayed) {
    deliver({.data = "request"});
    EXPECT_THAT(wait(Connection::ack_delay), ElementsAre("A 0 ack=7"));
}

TEST_F(Receiving, InputThatIsPutOffIsAcknowledgedLater) {
    deliver({.data = "request"});
    stream->set_input_deferred(true);
    EXPECT_THAT(wait(Connection::deferred_ack_delay - 2ms), IsEmpty());
    EXPECT_THAT(wait(2ms), ElementsAre("A 0 ack=7"));

    deliver({.seq = 7, .data = "request"});
    stream->set_input_deferred(true);
    stream->set_input_deferred(false);
    EXPECT_THAT(wait(Connection::ack_delay), ElementsAre("A 0 ack=14"));
}

TEST_F(Receiving, ABurstGetsOneAckInItsTurn) {
    for (int i = 0; i < 5; ++i) inject({.seq = i * mss, .data = full_segment});
    EXPECT_THAT(turn(), ElementsAre("A 0 ack=5000"));
}

TEST_F(Receiving, GapsAreReportedLatestFirstAndFilled) {
    EXPECT_THAT(deliver({.seq = 2, .data = "cd"}), ElementsAre("A 0 ack=0 sack=2-4"));
    EXPECT_THAT(deliver({.seq = 6, .data = "gh"}), ElementsAre("A 0 ack=0 sack=6-8 sack=2-4"));
    EXPECT_TRUE(stream->input().empty());
    EXPECT_THAT(deliver({.data = "ab"}), ElementsAre("A 0 ack=4 sack=6-8"));
    EXPECT_THAT(deliver({.seq = 4, .data = "ef"}), ElementsAre("A 0 ack=8"));
    EXPECT_EQ(stream->input().to_string(), "abcdefgh");
    EXPECT_EQ(gauge("tcp.reassembly_bytes"), 0U);
}

TEST_F(ScriptedPeer, JoinedSegmentsBeyondAGapDrawEnoughAcksForAPeerWithoutSack) {
    syn_options.sack_permitted = false;
    establish();
    EXPECT_EQ(deliver({.seq = mss, .data = full_segment}).size(), 1U);
    EXPECT_THAT(deliver({.seq = 2 * mss, .data = std::string(std::size_t{10} * mss, 'x')}),
                ElementsAre("A 0 ack=0", "A 0 ack=0", "A 0 ack=0"));
}

TEST_F(Receiving, DuplicatesAreReportedOnce) {
    deliver({.data = "abcd"});
    EXPECT_THAT(deliver({.data = "ab"}), ElementsAre("A 0 ack=4 sack=0-2"));
    EXPECT_THAT(deliver({.seq = 2, .data = "cdef"}), ElementsAre("A 0 ack=6 sack=2-4"));
    EXPECT_THAT(deliver({.seq = 8, .data = "ijk"}), ElementsAre("A 0 ack=6 sack=8-11"));
    EXPECT_THAT(deliver({.seq = 9, .data = "j"}), ElementsAre("A 0 ack=6 sack=9-10 sack=8-11"));
    EXPECT_EQ(stream->input().to_string(), "abcdef");
}

TEST_F(Receiving, AFinBeyondAGapWaits) {
    deliver({.flags = flag::fin | flag::ack, .seq = 2, .data = "cd"});
    EXPECT_FALSE(stream->input_ended());
    EXPECT_THAT(deliver({.data = "ab"}), ElementsAre("A 0 ack=5"));
    EXPECT_TRUE(stream->input_ended());
}

TEST_F(Receiving, NothingFollowsAFin) {
    deliver({.flags = flag::fin | flag::ack, .data = "ab"});
    deliver({.seq = 3, .data = "cd"});
    EXPECT_EQ(stream->input().to_string(), "ab");
}

TEST_F(Receiving, BytesBeyondAFinAreNotDelivered) {
    deliver({.seq = 4, .data = "junk"});
    deliver({.flags = flag::fin | flag::ack, .seq = 2, .data = "cd"});
    EXPECT_THAT(deliver({.data = "ab"}), ElementsAre("A 0 ack=5"));
    EXPECT_EQ(stream->input().to_string(), "abcd");
}

TEST_F(Receiving, CrumbsBeyondAGapTakeBoundedMemory) {
    for (int seq = 60000; seq > 0; seq -= 7) inject({.seq = seq, .data = "x"});
    EXPECT_EQ(gauge("tcp.reassembly_bytes"), Reassembly::max_runs * Reassembly::least_piece_cost);
    for (int seq = 60001; seq < 62000; ++seq) inject({.seq = seq, .data = "x"});
    EXPECT_LE(gauge("tcp.reassembly_bytes"), 2 * io::min_input_capacity);
    EXPECT_GT(counters().drops.reassembly_full, 0U);
    deliver({.data = "in order"});
    EXPECT_TRUE(stream->input().to_string().starts_with("in order"));
}

TEST_F(Receiving, TheWindowClosesOnUnreadInputAndOpensWhenItIsRead) {
    int seq = 0;
    for (; last.window >= mss; seq += mss) deliver({.seq = seq, .data = full_segment});
    deliver({.seq = seq, .data = full_segment});
    EXPECT_EQ(last.window, 0);
    const std::size_t held = stream->input().size();
    EXPECT_GE(held, io::min_input_capacity);
    EXPECT_LE(held, io::min_input_capacity + 2 * mss);
    EXPECT_EQ(deliver({.seq = static_cast<int>(held), .data = "probe"}).size(), 1U);
    EXPECT_EQ(stream->input().size(), held);

    stream->input().drop(10);
    stream->input_consumed();
    EXPECT_THAT(turn(), IsEmpty()) << "a silly window";
    stream->input().clear();
    stream->input_consumed();
    EXPECT_EQ(turn().size(), 1U);
    EXPECT_EQ(last.window, 65535);
}

TEST_F(ScriptedPeer, TheWindowGrowsForAReaderThatKeepsUp) {
    syn_options.window_scale = 0;
    establish();
    const std::string burst(50000, 'x');
    for (int i = 0; i < 60; ++i) {
        deliver({.seq = i * 50000, .data = burst});
        if (i == 0) {
            EXPECT_LT(last.window << 5, 128 << 10);
        }
        stream->input().clear();
        stream->input_consumed();
    }
    EXPECT_NEAR(last.window << 5, (1 << 20) - 50000, 2 * mss);
}

TEST_F(Receiving, LargePayloadsAreKeptByReferenceAndCrumbsAreCopied) {
    const io::WritableBlock buffer = io::allocate_block(mss);
    const auto arrive = [&](std::uint32_t seq, std::size_t size) {
        stack->receive({flow,
                        {peer_base + seq, our(0), flag::ack, 1000},
                        {{buffer.space.data(), size}, buffer.block.get()}});
    };
    std::ranges::fill(buffer.space, 'x');
    arrive(0, mss);
    EXPECT_EQ(stream->input().front().data(), buffer.space.data());
    arrive(mss, 1);
    EXPECT_EQ(buffer.block->references, 2U);
    stream->input().clear();
}

TEST_F(Doubtful, OnlyAnExactResetEndsTheConnection) {
    deliver({.data = "kept"});
    EXPECT_THAT(deliver({.flags = flag::rst, .seq = 1 << 20}), IsEmpty());
    EXPECT_THAT(deliver({.flags = flag::rst, .seq = 5}), ElementsAre("A 0 ack=4"));
    EXPECT_FALSE(stream->failed());
    EXPECT_THAT(deliver({.flags = flag::rst, .seq = 4}), IsEmpty());
    EXPECT_EQ(stream->error(), io::StreamError::reset);
    EXPECT_EQ(stream->input().to_string(), "kept");
    EXPECT_THAT(write(5), IsEmpty());
}

TEST_F(Doubtful, ASynIsChallengedAtALimitedRate) {
    EXPECT_THAT(deliver({.flags = flag::syn, .seq = 77}), ElementsAre("A 0 ack=0"));
    EXPECT_THAT(deliver({.flags = flag::syn, .seq = 78}), IsEmpty());
    wait(Connection::challenge_interval);
    EXPECT_THAT(deliver({.flags = flag::syn, .seq = 79}), ElementsAre("A 0 ack=0"));
    EXPECT_FALSE(stream->failed());
}

TEST_F(Doubtful, DataNeedsAPlausibleAckAndPosition) {
    for (const int ack : {1, -70000, INT32_MIN}) deliver({.ack = ack, .data = "forged"});
    for (const int seq : {70000, INT32_MIN, INT32_MAX}) deliver({.seq = seq, .data = "forged"});
    deliver({.flags = 0, .data = "forged"});
    EXPECT_TRUE(stream->input().empty());
    EXPECT_EQ(counters().drops.bad_ack, 3U);
    EXPECT_EQ(counters().drops.out_of_window, 3U);
}

TEST_F(Doubtful, AKeepAliveIsAnswered) {
    EXPECT_THAT(deliver({.seq = -1}), ElementsAre("A 0 ack=0"));
}

Timestamps stamped(std::uint32_t value) {
    return {Timestamp(value)};
}

TEST_F(ScriptedPeer, OldTimestampsAreRejectedUntilTheClockMayHaveWrapped) {
    establish(stamped(500));
    EXPECT_THAT(deliver({.data = "old", .timestamps = stamped(499)}), ElementsAre("A 0 ack=0"));
    EXPECT_TRUE(stream->input().empty());
    wait(25 * 24h);
    deliver({.data = "new", .timestamps = stamped(499)});
    EXPECT_EQ(stream->input().to_string(), "new");
}

TEST_F(ScriptedPeer, AnAckEchoesTheFirstSegmentThatItCovers) {
    establish(stamped(500));
    deliver({.data = "a", .timestamps = stamped(501)});
    deliver({.seq = 1, .data = "b", .timestamps = stamped(502)});
    wait(Connection::ack_delay);
    EXPECT_EQ(last.timestamps->echo, Timestamp(501));
}

}  // namespace
}  // namespace portico::tcp
