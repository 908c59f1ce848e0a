#include "dataplane/tcp/connection.hpp"
#include "scripted_peer.hpp"

namespace portico::tcp {
namespace {

class Lent : public ScriptedPeer {
  protected:
    void SetUp() override {
        syn_options.window_scale = 10;
        establish(Timestamps{});
        ASSERT_TRUE(connection().ready_to_hand_off());
        handoff = &connection().hand_off(io::IpAddress::v4(0x0a000003));
    }
    Connection& connection() { return static_cast<Connection&>(*stream); }
    void written(std::uint64_t bytes, bool is_all = false) {
        connection().extend_handoff(bytes, is_all);
        turn();
    }

    const HandoffState* handoff = nullptr;
};

TEST_F(Lent, TheBorrowerHasNoRoomBeyondWhatItWroteAndMissesTheLastAck) {
    written(5000);
    EXPECT_EQ(relayed.back().window, 4);
    deliver({.ack = 4096});
    EXPECT_EQ(relayed.back().window, 0);
    written(5000, true);
    EXPECT_EQ(relayed.back().window, 1);

    relayed.clear();
    deliver({.ack = 5000});
    EXPECT_TRUE(handoff->is_complete() && relayed.empty());
    EXPECT_EQ(connection().take_back(), 5000U);
    EXPECT_EQ(relayed.back().flags, flag::rst);
    EXPECT_THAT(write(10), ElementsAre("PA 5000+10 ack=0"));
}

TEST_F(Lent, OurClockIsNeverAheadOfASlowBorrowers) {
    const Timestamp start = *handoff->terms.timestamp;
    wait(50ms);
    deliver({.data = "GET"});
    EXPECT_THAT(wait(10ms), ElementsAre("A 0 ack=3"));
    EXPECT_EQ(last.timestamps->value, start);
    written(2048);
    deliver({.flags = flag::ack | flag::fin, .seq = 3});
    EXPECT_EQ(last.timestamps->value, start);
    EXPECT_EQ(relayed.back().seq, peer_base);
    connection().take_back();
}

TEST_F(Lent, WhatThePeerHadFromALostBorrowerIsAcknowledgedEarly) {
    written(8192);
    deliver({.ack = 1000});
    ASSERT_EQ(connection().take_back(), 1000U);
    EXPECT_THAT(write(500), ElementsAre("PA 1000+500 ack=0"));
    EXPECT_THAT(deliver({.ack = 8000}), IsEmpty());
    EXPECT_EQ(stream->backlog(), 0U);
    deliver({.ack = 9000});
    EXPECT_EQ(counters().drops.bad_ack, 1U);
}

TEST_F(Lent, NothingGoesToABorrowerThatMayHaveNoSocket) {
    deliver({.ack = 0});
    deliver({.ack = 0});
    connection().take_back();
    EXPECT_THAT(relayed, IsEmpty());
}

TEST_F(Lent, AResetIsNotBehindWhatTheBorrowerSent) {
    written(8192);
    deliver({.ack = 1000});
    connection().abort();
    EXPECT_EQ(last.seq, our(8192));
    connection().take_back();
}

TEST_F(Lent, NorIsAResetAfterTheLoan) {
    written(8192);
    connection().take_back();
    connection().abort();
    EXPECT_EQ(last.seq, our(8192));
}

TEST_F(Lent, MayPassFourGibibytes) {
    constexpr std::uint64_t step = 50'000'000;
    for (std::uint64_t position = step; position <= 100 * step; position += step) {
        written(position + 2048);
        deliver({.ack = static_cast<int>(position)});
        ASSERT_EQ(handoff->acked, position);
    }
    EXPECT_EQ(connection().take_back(), 100 * step);
}

}  // namespace
}  // namespace portico::tcp
