#include <set>

#include "portico/base/error.hpp"
#include "tests/unit/tcp/scripted_peer.hpp"

namespace portico::tcp {
namespace {

using io::StreamError;
using Listen = ScriptedPeer;
using SynSent = ScriptedPeer;

const In plain_syn{.flags = flag::syn, .seq = -1};
const In plain_syn_ack{.flags = flag::syn | flag::ack, .seq = -1};

TEST_F(Listen, AcceptsAfterTheThirdSegment) {
    EXPECT_THAT(deliver(plain_syn), ElementsAre("SA -1 ack=0"));
    EXPECT_EQ(stream, nullptr);
    EXPECT_THAT(deliver({.data = "hello"}), IsEmpty());
    EXPECT_TRUE(stream->connected());
    EXPECT_EQ(stream->input().to_string(), "hello");
    EXPECT_EQ(stream->remote().to_string(), "10.0.0.2:40000");
    EXPECT_EQ(gauge("tcp.half_open"), 0U);
}

TEST_F(Listen, AnswersOnlyTheOptionsThatBothWant) {
    syn_options = {};
    deliver(plain_syn);
    EXPECT_EQ(last.mss, 1460);
    EXPECT_FALSE(last.sack_permitted || last.window_scale || last.timestamps);

    syn_options = {.window_scale = 7, .sack_permitted = true};
    const In syn{.flags = flag::syn, .seq = -1, .timestamps = Timestamps{Timestamp(77)}};
    ++flow.remote_port;
    deliver(syn);
    EXPECT_TRUE(last.sack_permitted);
    EXPECT_EQ(last.window_scale, 5);
    EXPECT_EQ(last.timestamps->echo, Timestamp(77));

    configure({.sack = false, .timestamps = false, .window_scaling = false});
    deliver(syn);
    EXPECT_FALSE(last.sack_permitted || last.window_scale || last.timestamps);
}

TEST_F(Listen, ResetsWhatBelongsToNoConnection) {
    EXPECT_THAT(deliver({.ack = 7}), ElementsAre("R 7"));
    EXPECT_THAT(deliver({.flags = flag::rst}), IsEmpty());
    flow.local_port = 81;
    EXPECT_THAT(deliver(plain_syn), ElementsAre("RA 0 ack=0"));
    EXPECT_EQ(gauge("tcp.connections"), 0U);
}

TEST_F(Listen, RefusesAnEndpointThatIsTaken) {
    EXPECT_THROW(stack->listen({our_address, 80}, *this), Error);
    stack->listen({our_address, 81}, *this);
    stack->listen({peer_address, 81}, *this);
    EXPECT_THROW(stack->listen({io::IpAddress(), 81}, *this), Error);
}

TEST_F(Listen, ResetsAHandshakeThatOutlivesItsListener) {
    deliver(plain_syn);
    stack->stop_listening({io::IpAddress(), 80});
    EXPECT_THAT(deliver({}), ElementsAre("RA 0 ack=0"));
    EXPECT_EQ(stream, nullptr);
}

TEST_F(Listen, RepeatsItsAnswerAndThenGivesUp) {
    deliver(plain_syn);
    EXPECT_THAT(wait(1s), ElementsAre("SA -1 ack=0"));
    EXPECT_EQ(wait(70s).size(), 4U);
    EXPECT_EQ(gauge("tcp.connections") + gauge("tcp.half_open"), 0U);
}

TEST_F(Listen, AnswersARepeatedSyn) {
    deliver(plain_syn);
    const Seq first = last.seq;
    EXPECT_THAT(deliver(plain_syn), ElementsAre("SA -1 ack=0"));
    EXPECT_EQ(last.seq, first);
}

TEST_F(Listen, AWrongAckIsResetAndHarmsNothing) {
    deliver(plain_syn);
    EXPECT_THAT(deliver({.ack = 1}), ElementsAre("R 1"));
    deliver({});
    EXPECT_NE(stream, nullptr);
}

TEST_F(Listen, DropsSynsAtTheConnectionLimit) {
    configure({.max_connections = 1});
    establish();
    ++flow.remote_port;
    EXPECT_THAT(deliver(plain_syn), IsEmpty());
    EXPECT_EQ(counters().drops.connection_limit, 1U);
    EXPECT_EQ(stack->dial({peer_address, 1})->error(), StreamError::no_resources);
}

class Flooded : public ScriptedPeer {
  protected:
    void SetUp() override {
        configure({.syn_backlog = 2});
        syn_options = {.mss = 1460, .window_scale = 7, .sack_permitted = true};
        for (int i = 0; i < 100; ++i) {
            ++flow.remote_port;
            deliver(plain_syn);
        }
    }
};

TEST_F(Flooded, CookiesKeepNoStateAndCarryTheOptions) {
    EXPECT_EQ(gauge("tcp.connections"), 2U);
    EXPECT_EQ(counters().cookies_sent, 98U);
    deliver({.data = "hi", .window = 20});
    ASSERT_NE(stream, nullptr);
    EXPECT_EQ(stream->input().to_string(), "hi");
    EXPECT_THAT(write(2500), ElementsAre("A 0+1460 ack=2", "PA 1460+1040 ack=2"));
    EXPECT_THAT(deliver({.seq = 5, .data = "x"}), ElementsAre("A 2500 ack=2 sack=5-6"));
}

TEST_F(Flooded, AlteredAndOldCookiesAreRefused) {
    for (const int change : {1, 4, 64, 128, 1 << 20}) deliver({.ack = change});
    deliver({.seq = 1});
    wait(2 * Secrets::cookie_period);
    deliver({});
    EXPECT_EQ(stream, nullptr);
    EXPECT_EQ(counters().resets_out, 7U);
}

TEST_F(SynSent, TheLastAckRidesOnWhatWasWritten) {
    EXPECT_THAT(dial(), ElementsAre("S -1"));
    EXPECT_TRUE(last.sack_permitted && last.window_scale && last.timestamps);
    EXPECT_THAT(write(10), IsEmpty());
    EXPECT_FALSE(stream->connected());
    EXPECT_THAT(deliver(plain_syn_ack), ElementsAre("PA 0+10 ack=0"));
    EXPECT_TRUE(stream->connected());
}

TEST_F(SynSent, OnlyAResetThatAcknowledgesTheSynRefuses) {
    dial();
    deliver({.flags = flag::rst});
    deliver({.flags = flag::rst | flag::ack, .ack = 5});
    EXPECT_FALSE(stream->failed());
    deliver({.flags = flag::rst | flag::ack});
    EXPECT_EQ(stream->error(), StreamError::refused);
}

TEST_F(SynSent, ResetsAnOldConnectionOfThePeer) {
    dial();
    EXPECT_THAT(deliver({.ack = 900}), ElementsAre("R 900"));
    EXPECT_THAT(deliver(plain_syn_ack), ElementsAre("A 0 ack=0"));
}

TEST_F(SynSent, BacksOffAndTimesOut) {
    dial();
    for (const Duration pause : {1s, 2s, 4s, 8s, 16s}) {
        EXPECT_THAT(wait(pause - 1ms), IsEmpty());
        EXPECT_THAT(wait(1ms), ElementsAre("S -1"));
    }
    wait(32s);
    EXPECT_EQ(stream->error(), StreamError::timed_out);
}

TEST_F(SynSent, BothSidesMayOpenAtOnce) {
    dial();
    EXPECT_THAT(deliver(plain_syn), ElementsAre("SA -1 ack=0"));
    EXPECT_THAT(deliver(plain_syn_ack), ElementsAre("A 0 ack=0"));
    deliver({});
    EXPECT_TRUE(stream->connected());
}

TEST_F(SynSent, AnIcmpErrorMustQuoteTheSyn) {
    dial();
    stack->on_path_error({flow, our(3)});
    EXPECT_FALSE(stream->failed());
    stack->on_path_error({flow, our(-1)});
    EXPECT_EQ(stream->error(), StreamError::unreachable);
}

TEST_F(SynSent, WithoutARouteItFailsAtOnce) {
    EXPECT_EQ(stack->dial({our_address, 80})->error(), StreamError::unreachable);
}

TEST_F(SynSent, LettingGoEndsTheAttempt) {
    dial();
    stream.reset();
    EXPECT_THAT(wait(5s), IsEmpty());
    EXPECT_EQ(gauge("tcp.connections"), 0U);
}

TEST_F(SynSent, RunsOutOfPortsCheaplyAndRecovers) {
    std::size_t tries = 0;
    is_ours = [&](const FlowKey& /*key*/) { return ++tries > 0; };
    std::vector<io::StreamPtr> streams;
    while (streams.empty() || !streams.back()->failed()) streams.push_back(stack->dial({peer_address, 1}));
    EXPECT_GT(streams.size(), 64000U);
    tries = 0;
    EXPECT_EQ(stack->dial({peer_address, 1})->error(), StreamError::no_resources);
    EXPECT_LE(tries, 512U);
    streams.erase(streams.begin() + 30000, streams.begin() + 32000);
    for (int i = 0; i < 500; ++i)
        ASSERT_FALSE(streams.emplace_back(stack->dial({peer_address, 1}))->failed());
}

TEST_F(SynSent, UsesEveryPortThatReturnsToThisCoreOnce) {
    is_ours = [](const FlowKey& key) { return key.local_port % 1024 == 0; };
    std::vector<io::StreamPtr> streams;
    std::set<int> ports;
    for (int i = 0; i < 63; ++i) {
        streams.push_back(stack->dial({peer_address, 1}));
        ports.insert(streams.back()->local().port);
        EXPECT_EQ(streams.back()->local().port % 1024, 0);
    }
    EXPECT_EQ(ports.size(), 63U);
    EXPECT_EQ(stack->dial({peer_address, 1})->error(), StreamError::no_resources);
    EXPECT_FALSE(stack->dial({peer_address, 2})->failed());
}

}  // namespace
}  // namespace portico::tcp
