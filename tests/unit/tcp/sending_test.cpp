#include "tests/unit/tcp/scripted_peer.hpp"

namespace portico::tcp {
namespace {

using Sending = Established;

TEST_F(Sending, WritesOfOneTurnFillSegments) {
    for (int i = 0; i < 5; ++i) stream->write(io::Chain(std::string(300, 'x')));
    EXPECT_THAT(turn(), ElementsAre("A 0+1000 ack=0", "PA 1000+500 ack=0"));
    EXPECT_EQ(stream->backlog(), 1500U);
    deliver({.ack = 1200});
    EXPECT_EQ(stream->backlog(), 300U);
}

TEST_F(Sending, SlowStartBeginsWithTenSegmentsAndDoubles) {
    EXPECT_EQ(write(100000).size(), 10U);
    EXPECT_EQ(deliver({.ack = 10000}).size(), 20U);
    EXPECT_EQ(deliver({.ack = 30000}).size(), 40U);
}

TEST_F(Sending, AnUnusedWindowDoesNotGrow) {
    for (int i = 1; i <= 30; ++i) {
        write(mss);
        deliver({.ack = i * mss});
    }
    EXPECT_EQ(write(100000).size(), 10U);
}

TEST_F(Sending, AnIdleWindowShrinks) {
    write(30000);
    deliver({.ack = 10000});
    deliver({.ack = 30000});
    wait(10s);
    EXPECT_EQ(write(100000).size(), 10U);
}

TEST_F(Sending, ThePeersWindowIsKeptWithoutSillySegments) {
    deliver({.window = 0});
    deliver({.window = 2500});
    EXPECT_THAT(write(5000), ElementsAre("A 0+1000 ack=0", "PA 1000+1000 ack=0"));
    EXPECT_THAT(deliver({.ack = 2000, .window = 500}), ElementsAre("PA 2000+500 ack=0"));
}

TEST_F(Sending, AShutWindowIsProbedForAsLongAsThePeerAnswers) {
    deliver({.window = 0});
    EXPECT_THAT(write(100), IsEmpty());
    for (int i = 0; i < 30; ++i) {
        EXPECT_THAT(wait(60s), ::testing::Contains("A -1 ack=0"));
        deliver({.window = 0});
    }
    EXPECT_THAT(deliver({}), ElementsAre("PA 0+100 ack=0"));
    EXPECT_EQ(wait(1s).size(), 2U) << "the probes' back-off is forgotten";
}

TEST_F(Sending, UnansweredProbesEndTheConnection) {
    deliver({.window = 0});
    write(100);
    EXPECT_EQ(wait(10min).size(), Sender::max_unanswered_timeouts);
    EXPECT_EQ(stream->error(), io::StreamError::timed_out);
}

TEST_F(Sending, AWindowThatShrinksToNothingIsWaitedOut) {
    write(3000);
    for (int i = 0; i < 30; ++i) {
        deliver({.ack = 1000, .window = 0});
        wait(60s);
    }
    EXPECT_FALSE(stream->failed());
    deliver({.ack = 3000});
    EXPECT_EQ(stream->backlog(), 0U);
}

TEST_F(Sending, AWriterIsStoppedAndWoken) {
    write(stream->write_space());
    EXPECT_EQ(stream->write_space(), 0U);
    deliver({.ack = 10000});
    deliver({.ack = 30000});
    EXPECT_EQ(waker.count, 0);
    deliver({.ack = 70000});
    EXPECT_EQ(waker.count, 1);
    EXPECT_GT(stream->write_space(), 0U);
}

TEST_F(Sending, AResetWaitsForAFullDevice) {
    write(500);
    room = 0;
    stream->abort();
    stream.reset();
    EXPECT_THAT(turn(), IsEmpty());
    room = 10;
    EXPECT_THAT(turn(), ElementsAre("RA 500 ack=0"));
    EXPECT_FALSE(stack->has_output());
}

TEST_F(Sending, AFullDeviceLosesNothing) {
    room = 1;
    stream->write(io::Chain(std::string(2500, 'x')));
    stream->end_output();
    EXPECT_THAT(turn(), ElementsAre("A 0+1000 ack=0"));
    EXPECT_TRUE(stack->has_output());
    room = 10;
    EXPECT_THAT(turn(), ElementsAre("A 1000+1000 ack=0", "FPA 2000+500 ack=0"));
    EXPECT_FALSE(stack->has_output());
}

TEST_F(Sending, ConnectionsTakeTurnsAtAFullDevice) {
    const io::StreamPtr other = std::move(stream);
    ++flow.remote_port;
    establish();
    other->write(io::Chain(std::string(5000, 'x')));
    room = 1;
    write(10);
    room = 1;
    EXPECT_THAT(turn(), ElementsAre("PA 0+10 ack=0"));
}

TEST_F(Sending, AFullDeviceIsNotTriedByEveryConnection) {
    std::vector<io::StreamPtr> streams;
    while (streams.size() < 100) {
        streams.push_back(std::move(stream));
        ++flow.remote_port;
        establish();
    }
    for (const io::StreamPtr& each : streams) each->write(io::Chain("x"));
    room = 0;
    turn();
    EXPECT_LT(refusals, 20);
    room = INT32_MAX;
    EXPECT_EQ(turn().size(), 100U);
}

TEST_F(Sending, SackBlocksMakeSegmentsShorter) {
    deliver({.seq = 5, .data = "x"});
    EXPECT_THAT(write(1000), ElementsAre("A 0+988 ack=0 sack=5-6", "PA 988+12 ack=0 sack=5-6"));
}

TEST_F(ScriptedPeer, TheWindowIsScaledAndTimestampsTakeRoom) {
    syn_options.window_scale = 4;
    establish(Timestamps{});
    deliver({.window = 0});
    deliver({.window = 125});
    EXPECT_THAT(write(5000), ElementsAre("A 0+988 ack=0", "PA 988+988 ack=0"));
}

TEST_F(ScriptedPeer, ATinyMssIsRaised) {
    syn_options.mss = 1;
    establish();
    EXPECT_THAT(write(200), ElementsAre("A 0+128 ack=0", "PA 128+72 ack=0"));
}

TEST_F(ScriptedPeer, ADeviceThatCutsSegmentsGetsWholeMultiples) {
    path.offload_size = 4500;
    establish();
    EXPECT_THAT(write(9500), ElementsAre("PA 0+4000 ack=0", "PA 4000+4000 ack=0", "PA 8000+1500 ack=0"));
}

TEST_F(ScriptedPeer, TheInitialWindowLeavesAtOnceAndTheNextIsSpreadOverHalfARoundTrip) {
    path.offload_size = 60000;
    establish();
    EXPECT_THAT(write(100000), ElementsAre("PA 0+10000 ack=0"));
    wait(100ms);
    EXPECT_THAT(deliver({.ack = 10000}), ElementsAre("PA 10000+10000 ack=0"));
    EXPECT_THAT(wait(24ms), IsEmpty());
    EXPECT_THAT(wait(3ms), ElementsAre("PA 20000+2000 ack=0"));
    EXPECT_EQ(wait(23ms).size(), 4U);
}

TEST_F(ScriptedPeer, TinySegmentsAreNotLeftToTheDevice) {
    path.offload_size = 4500;
    path.mss = 200;
    establish();
    EXPECT_THAT(write(400), ElementsAre("A 0+200 ack=0", "PA 200+200 ack=0"));
}

TEST_F(Sending, TooBigIsSentAgainSmallerAndTriedAgainLater) {
    write(1500);
    stack->on_path_error({flow, our(0), 800});
    EXPECT_THAT(turn(), ElementsAre("A 0+800 ack=0", "PA 800+700 ack=0"));
    deliver({.ack = 1500});
    EXPECT_EQ(counters().recoveries, 0U);
    EXPECT_EQ(write(4000).front(), "A 1500+800 ack=0");
    deliver({.ack = 5500});
    wait(MtuSearch::rest);
    EXPECT_THAT(write(3400), ElementsAre("PA 5500+1000 ack=0", "A 6500+800 ack=0", "A 7300+800 ack=0",
                                         "PA 8100+800 ack=0"));
    deliver({.ack = 8900});
    EXPECT_THAT(write(1000), ElementsAre("PA 8900+1000 ack=0"));
}

TEST_F(Sending, ALostProbeForALargerSizeIsNoCongestion) {
    write(1000);
    stack->on_path_error({flow, our(0), 800});
    turn();
    deliver({.ack = 1000});
    wait(MtuSearch::rest);
    EXPECT_EQ(write(3400).front(), "PA 1000+1000 ack=0");
    wait(100ms);
    inject({.ack = 1000, .sacks = {{2000, 4400}}});
    EXPECT_THAT(turn(), ElementsAre("A 1000+800 ack=0", "PA 1800+200 ack=0"));
    deliver({.ack = 4400});
    EXPECT_EQ(counters().recoveries, 0U);
    wait(1s);
    EXPECT_EQ(write(3400).front(), "PA 4400+898 ack=0");
}

TEST_F(Sending, AWindowIsNotRoundedUpToWholeSegments) {
    write(300);
    EXPECT_EQ(write(20'000).size(), 9U);
}

TEST_F(Sending, ForgedIcmpDoesLittleHarm) {
    write(1000);
    stack->on_path_error({flow, our(1000), 600});
    stack->on_path_error({flow, our(0), 1400});
    stack->on_path_error({flow, our(0)});
    EXPECT_THAT(turn(), IsEmpty());
    stack->on_path_error({flow, our(0), 0});
    EXPECT_THAT(turn(), ElementsAre("A 0+512 ack=0", "PA 512+488 ack=0"));
}

TEST_F(ScriptedPeer, ABlackHoleIsMetWithSmallerSegments) {
    syn_options.mss = 1460;
    establish();
    write(1460);
    EXPECT_THAT(wait(10s), ElementsAre("PA 0+1460 ack=0", "PA 0+1460 ack=0", "PA 0+1460 ack=0",
                                       "PA 0+1200 ack=0", "PA 0+1200 ack=0", "PA 0+524 ack=0"));
}

}  // namespace
}  // namespace portico::tcp
