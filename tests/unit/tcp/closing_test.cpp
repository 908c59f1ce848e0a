#include "tests/unit/tcp/scripted_peer.hpp"

namespace portico::tcp {
namespace {

using Closing = Established;
using Orphan = Established;

constexpr std::uint8_t fin_ack = flag::fin | flag::ack;

TEST_F(Closing, AckReplyAndFinShareASegment) {
    inject({.flags = fin_ack, .data = "request"});
    stream->write(io::Chain("reply"));
    stream.reset();
    EXPECT_THAT(turn(), ElementsAre("FPA 0+5 ack=8"));
    EXPECT_THAT(deliver({.seq = 8, .ack = 6}), IsEmpty());
    EXPECT_EQ(gauge("tcp.connections") + gauge("tcp.time_wait") + gauge("tcp.orphans"), 0U);
}

TEST_F(Closing, InputGoesOnAfterOurFin) {
    stream->end_output();
    EXPECT_THAT(turn(), ElementsAre("FA 0 ack=0"));
    deliver({.ack = 1});
    wait(1h);
    EXPECT_THAT(deliver({.flags = fin_ack, .ack = 1, .data = "late"}), ElementsAre("A 1 ack=5"));
    EXPECT_EQ(stream->input().to_string(), "late");
    EXPECT_TRUE(stream->input_ended());
    EXPECT_FALSE(stream->failed());
}

TEST_F(Closing, OutputGoesOnAfterThePeersFin) {
    EXPECT_THAT(deliver({.flags = fin_ack}), ElementsAre("A 0 ack=1"));
    EXPECT_THAT(write(10), ElementsAre("PA 0+10 ack=1"));
}

TEST_F(Closing, ALostFinIsSentAgain) {
    stream->end_output();
    turn();
    EXPECT_THAT(wait(700ms), ElementsAre("FA 0 ack=0", "FA 0 ack=0"));
}

TEST_F(Closing, TheFinWaitsForTheBacklog) {
    stream->write(io::Chain(std::string(10500, 'x')));
    stream->end_output();
    EXPECT_EQ(turn().back(), "PA 9000+1000 ack=0");
    EXPECT_THAT(deliver({.ack = 2000}), ElementsAre("FPA 10000+500 ack=0"));
}

TEST_F(Closing, FinsMayCross) {
    stream->end_output();
    turn();
    EXPECT_THAT(deliver({.flags = fin_ack}), ElementsAre("A 1 ack=1"));
    deliver({.seq = 1, .ack = 1});
    EXPECT_EQ(gauge("tcp.time_wait"), 1U);
}

TEST_F(Closing, AbortResetsAndDropsTheBacklog) {
    write(50000);
    stream->abort();
    stream.reset();
    EXPECT_THAT(wait(10s), ElementsAre("RA 10000 ack=0"));
    EXPECT_EQ(gauge("tcp.connections"), 0U);
}

TEST_F(Closing, ShuttingDownResets) {
    stack->shut_down();
    EXPECT_THAT(turn(), ElementsAre("RA 0 ack=0"));
    EXPECT_TRUE(stream->failed());
}

TEST_F(Orphan, DiscardsInputWithoutAResetForALimitedTime) {
    stream.reset();
    turn();
    for (int i = 0; i < 200; ++i) deliver({.seq = i * mss, .ack = 1, .data = std::string(mss, 'x')});
    EXPECT_EQ(last.window, 65535);
    EXPECT_THAT(wait(Connection::orphan_fin_wait), ElementsAre("RA 1 ack=200000"));
    EXPECT_EQ(gauge("tcp.connections"), 0U);
}

TEST_F(Orphan, LivesWhileItMakesProgress) {
    write(5000);
    stream.reset();
    for (int i = 1; i <= 4; ++i) {
        wait(50s);
        deliver({.ack = i, .window = 0});
    }
    EXPECT_EQ(gauge("tcp.orphans"), 1U);
    wait(Connection::orphan_stall_limit);
    EXPECT_EQ(counters().orphans_reset, 1U);
}

TEST_F(ScriptedPeer, OrphansLeaveRoomForOthers) {
    configure({.max_connections = 4});
    for (int i = 0; i < 10; ++i) {
        ++flow.remote_port;
        establish();
        stream.reset();
        turn();
    }
    EXPECT_EQ(gauge("tcp.orphans"), 2U);
    EXPECT_EQ(counters().accepted, 10U);
}

TEST_F(ScriptedPeer, AnOrphanGivesWayWhenTheTableIsFull) {
    configure({.max_connections = 1});
    establish();
    EXPECT_TRUE(stack->is_crowded());
    stream.reset();
    turn();
    EXPECT_FALSE(stack->is_crowded());
    ++flow.remote_port;
    establish();
    EXPECT_EQ(counters().orphans_reset, 1U);
    EXPECT_EQ(counters().accepted, 2U);
}

class Waiting : public ScriptedPeer {
  protected:
    void close_first(std::optional<Timestamps> timestamps = std::nullopt) {
        if (!stream) establish(timestamps);
        stream.reset();
        turn();
        deliver({.flags = fin_ack, .ack = 1, .timestamps = timestamps});
    }
};

TEST_F(Waiting, AnswersARepeatedFinUntilItExpires) {
    close_first();
    EXPECT_EQ(gauge("tcp.connections"), 0U);
    EXPECT_THAT(deliver({.seq = 1, .ack = 1}), IsEmpty());
    deliver({.flags = flag::rst, .seq = 1});
    wait(TimeWait::lifetime - 1ms);
    EXPECT_THAT(deliver({.flags = fin_ack, .ack = 1}), ElementsAre("A 1 ack=1"));
    wait(1ms);
    EXPECT_THAT(deliver({.flags = fin_ack, .ack = 1}), ElementsAre("R 1"));
}

TEST_F(Waiting, ALaterSynOpensANewConnection) {
    close_first();
    const Seq old_end = our(1);
    EXPECT_THAT(deliver({.flags = flag::syn, .seq = -1}), ElementsAre("A 1 ack=1"));
    EXPECT_THAT(deliver({.flags = flag::syn, .seq = 99}), ElementsAre("SA -1 ack=100"));
    EXPECT_GT(last.seq, old_end);
    EXPECT_EQ(gauge("tcp.time_wait"), 0U);
}

TEST_F(Waiting, TimestampsOutrankSequenceNumbers) {
    close_first(Timestamps{Timestamp(50)});
    EXPECT_THAT(deliver({.flags = flag::syn, .seq = 99, .timestamps = Timestamps{Timestamp(49)}}),
                ElementsAre("A 1 ack=1"));
    EXPECT_THAT(deliver({.flags = flag::syn, .seq = -9, .timestamps = Timestamps{Timestamp(51)}}),
                ElementsAre("SA -1 ack=-8"));
}

TEST_F(Waiting, DialingReusesThePortAfterASecond) {
    is_ours = [](const FlowKey& key) { return key.local_port == 5000; };
    dial();
    deliver({.flags = flag::syn | flag::ack, .seq = -1, .timestamps = Timestamps{}});
    close_first(Timestamps{});
    EXPECT_TRUE(stack->dial({peer_address, 8080})->failed());
    wait(TimeWait::reusable_after);
    EXPECT_THAT(dial(), ElementsAre("S -1"));
}

TEST_F(Waiting, IsBounded) {
    configure({.max_connections = 3});
    for (int i = 0; i < 10; ++i) {
        ++flow.remote_port;
        close_first();
    }
    EXPECT_EQ(gauge("tcp.time_wait"), 3U);
    wait(TimeWait::lifetime);
    EXPECT_EQ(gauge("tcp.time_wait"), 0U);
}

}  // namespace
}  // namespace portico::tcp
