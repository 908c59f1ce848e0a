#include "tests/unit/tcp/scripted_peer.hpp"

namespace portico::tcp {
namespace {

// Ten segments left one round trip ago. The time-out is 300 ms.
class InFlight : public ScriptedPeer {
  protected:
    void SetUp() override { fly(); }
    void fly(std::optional<Timestamps> timestamps = std::nullopt) {
        establish(timestamps);
        write(10 * mss - (timestamps ? 10 * timestamps_size : 0));
        wait(100ms);
    }
};

TEST_F(InFlight, ThreeLaterSegmentsProveALoss) {
    EXPECT_THAT(deliver({.sacks = {{1000, 3000}}}), IsEmpty());
    EXPECT_THAT(deliver({.sacks = {{1000, 4000}}}), ElementsAre("PA 0+1000 ack=0"));
    EXPECT_THAT(deliver({.sacks = {{1000, 10000}}}), IsEmpty());
    deliver({.ack = 10000});
    EXPECT_EQ(write(50000).size(), 7U) << "seven tenths of the window";
}

TEST_F(InFlight, OneLaterSegmentProvesALossAfterAQuarterRoundTrip) {
    deliver({.ack = 8000, .sacks = {{9000, 10000}}});
    EXPECT_THAT(wait(24ms), IsEmpty());
    EXPECT_THAT(wait(1ms), ElementsAre("PA 8000+1000 ack=0"));
}

TEST_F(InFlight, SlightReorderingCostsNothingAndIsRemembered) {
    deliver({.sacks = {{1000, 2000}}});
    wait(5ms);
    deliver({.ack = 2000});
    EXPECT_THAT(deliver({.ack = 2000, .sacks = {{3000, 10000}}}), IsEmpty());
    deliver({.ack = 10000});
    EXPECT_EQ(counters().retransmitted_bytes, 0U);
}

TEST_F(InFlight, SeveralHolesAreFilledInOneRoundTrip) {
    EXPECT_THAT(deliver({.sacks = {{6000, 10000}, {3000, 5000}, {1000, 2000}}}),
                ElementsAre("PA 0+1000 ack=0", "PA 2000+1000 ack=0", "PA 5000+1000 ack=0"));
    EXPECT_EQ(counters().recoveries, 1U);
}

TEST_F(InFlight, ALostRetransmissionIsNoticedWithoutATimeout) {
    deliver({.sacks = {{3000, 10000}, {1000, 2000}}});
    wait(100ms);
    EXPECT_THAT(deliver({.sacks = {{1000, 10000}}}), ElementsAre("PA 0+1000 ack=0"));
    EXPECT_EQ(counters().retransmission_timeouts, 0U);
}

TEST_F(InFlight, RecoverySendsInProportionToWhatArrives) {
    write(100000);
    deliver({.ack = 10000});
    wait(100ms);
    std::size_t sent = 0;
    for (int end = 14000; end <= 30000; end += mss) {
        const std::size_t now = deliver({.ack = 10000, .sacks = {{11000, end}}}).size();
        EXPECT_LE(now, 3U);
        sent += now;
    }
    EXPECT_EQ(sent, 14U);
}

TEST_F(InFlight, ALostTailIsProbedFor) {
    deliver({.ack = 7000});
    EXPECT_THAT(wait(202ms), ElementsAre("PA 9000+1000 ack=0"));
    wait(100ms);
    EXPECT_THAT(deliver({.ack = 7000, .sacks = {{9000, 10000}}}),
                ElementsAre("A 7000+1000 ack=0", "PA 8000+1000 ack=0"));
    EXPECT_EQ(counters().retransmission_timeouts, 0U);
}

TEST_F(InFlight, AProbePrefersNewData) {
    write(5000);
    EXPECT_THAT(wait(102ms), ElementsAre("PA 10000+1000 ack=0"));
}

TEST_F(InFlight, AProbeThatRepairedALossLowersTheWindow) {
    wait(102ms);
    deliver({.ack = 10000});
    write(1);
    deliver({.ack = 10001});
    EXPECT_LE(write(50000).size(), 15U);
}

TEST_F(InFlight, ANeedlessProbeDoesNot) {
    wait(102ms);
    deliver({.ack = 10000});
    deliver({.ack = 10000, .sacks = {{9000, 10000}}});
    write(1);
    deliver({.ack = 10001});
    EXPECT_EQ(write(50000).size(), 20U);
}

TEST_F(InFlight, ATimeoutStartsSlowlyAndSkipsWhatArrived) {
    EXPECT_THAT(wait(402ms), ElementsAre("PA 9000+1000 ack=0", "PA 0+1000 ack=0"));
    wait(100ms);
    EXPECT_THAT(deliver({.ack = 1000, .sacks = {{2000, 5000}}}),
                ElementsAre("PA 1000+1000 ack=0", "PA 5000+1000 ack=0"));
}

TEST_F(InFlight, SilenceEndsTheConnection) {
    wait(10min);
    EXPECT_EQ(stream->error(), io::StreamError::timed_out);
    EXPECT_EQ(counters().retransmission_timeouts, Sender::max_unanswered_timeouts);
    EXPECT_EQ(stream->backlog(), 0U);
}

TEST_F(InFlight, APeerMayTakeBackItsSacks) {
    deliver({.sacks = {{1000, 10000}}});
    deliver({.ack = 1000});
    EXPECT_THAT(wait(400ms), ElementsAre("PA 1000+1000 ack=0"));
}

TEST_F(InFlight, NonsenseInSackBlocksIsIgnored) {
    EXPECT_THAT(deliver({.sacks = {{5000, 20000}, {9000, 3000}, {4000, 4000}, {INT32_MIN, 9000}}}),
                IsEmpty());
    EXPECT_THAT(wait(50ms), IsEmpty());
}

TEST_F(InFlight, AReportedDuplicateUndoesTheRecovery) {
    deliver({.sacks = {{1000, 10000}}});
    deliver({.ack = 10000});
    deliver({.ack = 10000, .sacks = {{0, 1000}}});
    EXPECT_EQ(counters().recoveries_undone, 1U);
    EXPECT_EQ(write(50000).size(), 10U);
}

class InFlightWithTimestamps : public InFlight {
  protected:
    void SetUp() override {
        fly(Timestamps{});
        original = last.timestamps->value;
        wait(402ms);
    }
    Timestamp original;
};

TEST_F(InFlightWithTimestamps, AnOldEchoUndoesTheTimeout) {
    EXPECT_THAT(deliver({.ack = 988, .timestamps = Timestamps{{}, original}}), IsEmpty());
    EXPECT_EQ(counters().recoveries_undone, 1U);
}

TEST_F(InFlightWithTimestamps, AnEchoOfTheRetransmissionDoesNot) {
    EXPECT_EQ(deliver({.ack = 988, .timestamps = Timestamps{{}, last.timestamps->value}}).size(), 2U);
    EXPECT_EQ(counters().recoveries_undone, 0U);
}

class InFlightWithoutSack : public InFlight {
  protected:
    void SetUp() override {
        syn_options.sack_permitted = false;
        fly();
    }
};

TEST_F(InFlightWithoutSack, DuplicateAndPartialAcksDriveRecovery) {
    deliver({});
    EXPECT_THAT(deliver({}), IsEmpty());
    EXPECT_THAT(deliver({}), ElementsAre("PA 0+1000 ack=0"));
    for (int i = 0; i < 5; ++i) EXPECT_THAT(deliver({}), IsEmpty());
    EXPECT_THAT(deliver({.ack = 4000}), ElementsAre("PA 4000+1000 ack=0"));
    deliver({.ack = 10000});
    EXPECT_EQ(counters().recoveries, 1U);
}

TEST_F(InFlightWithoutSack, DataAndWindowUpdatesAreNoDuplicates) {
    for (int i = 0; i < 4; ++i) deliver({.seq = i, .data = "x"});
    for (std::uint16_t i = 1; i < 5; ++i)
        deliver({.seq = 4, .window = static_cast<std::uint16_t>(60000 + i)});
    EXPECT_EQ(counters().recoveries, 0U);
}

}  // namespace
}  // namespace portico::tcp
