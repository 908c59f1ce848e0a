#include <gtest/gtest.h>

#include <cmath>
#include <deque>
#include <random>
#include <set>

#include "dataplane/tcp/stack.hpp"

namespace portico::tcp {
namespace {

TEST(Sequence, ComparesAcrossTheWrap) {
    const Range range{Seq(0xfffffffe), Seq(2)};
    EXPECT_LT(range.begin, range.end);
    EXPECT_EQ(range.size(), 4U);
    EXPECT_TRUE(range.contains(Seq(0)));
    EXPECT_FALSE(range.contains(Seq(2)));
    EXPECT_TRUE(range.touches(Seq(2)));
    EXPECT_FALSE(range.touches(Seq(0x80000000)));
    EXPECT_FALSE(range.covers({Seq(1), Seq(0)}));
}

TEST(Rtt, FollowsRfc6298) {
    RttEstimator rtt;
    EXPECT_EQ(rtt.timeout(), 1s);
    rtt.add_sample(800ms);
    EXPECT_EQ(rtt.timeout(), 2400ms);
    rtt.add_sample(1600ms);
    EXPECT_EQ(rtt.timeout(), 900ms + 4 * 500ms);
    EXPECT_EQ(rtt.timeout(255), 60s);
}

// The window in segments, some time after a loss.
double window_after_loss(std::uint32_t segments, Duration rtt, Duration elapsed) {
    Cubic cubic;
    cubic.set_window(segments * 1000);
    cubic.on_congestion(1000);
    cubic.set_window(cubic.threshold());
    for (Instant now{}; now < Instant(elapsed); now += rtt) {
        for (std::uint32_t acks = cubic.window() / 2000; acks > 0; --acks) cubic.grow(2000, 1000, now, rtt);
    }
    return cubic.window() / 1000.0;
}

TEST(CubicWindow, FollowsTheCurveOfRfc9438) {
    const double k = std::cbrt(1000 * 0.3 / 0.4);
    for (const int seconds : {2, 5, 9, 14}) {
        EXPECT_NEAR(window_after_loss(1000, 100ms, seconds * 1s), 0.4 * std::pow(seconds - k, 3) + 1000, 8);
    }
}

TEST(CubicWindow, KeepsUpWithRenoOnShortPaths) {
    EXPECT_NEAR(window_after_loss(100, 1ms, 40ms), 70 + 40 * 0.53, 2);
    // Also beyond the window at which it lost.
    EXPECT_NEAR(window_after_loss(20, 1ms, 60ms), 14 + 60 * 0.53, 3);
}

TEST(CubicWindow, IsReducedToWholeSegments) {
    EXPECT_EQ(window_after_loss(4, 1ms, 0ms), 2);
    EXPECT_EQ(window_after_loss(10, 1ms, 0ms), 7);
}

TEST(SlowStart, TurnsCautiousWhenTheRoundTripGrowsAndEndsIfItStaysSo) {
    HyStart hystart(Seq(0));
    Seq acked(0);
    const auto round = [&](Duration rtt) {
        for (int i = 0; i < 10; ++i) {
            acked += 1;
            hystart.add_sample(rtt, {acked, acked + 9});
        }
        return hystart.divisor();
    };
    round(40ms);
    EXPECT_EQ(round(44ms), 1U);
    EXPECT_EQ(round(50ms), 4U);
    EXPECT_EQ(round(45ms), 1U);
    for (int i = 0; i < 5; ++i) round(60ms);
    EXPECT_FALSE(hystart.finished());
    round(60ms);
    EXPECT_TRUE(hystart.finished());
}

TEST(SipHash, MatchesThePublishedVectors) {
    const SecretKey key{0x0706050403020100, 0x0f0e0d0c0b0a0908};
    std::array<std::byte, 15> message{};
    for (std::size_t i = 0; i < message.size(); ++i) message[i] = static_cast<std::byte>(i);
    EXPECT_EQ(siphash(key, {}), 0x726fdb47dd0e0e31U);
    EXPECT_EQ(siphash(key, message), 0xa129ca6149be45e5U);
}

TEST(FirstSequence, DependsOnFlowKeyAndTime) {
    const Secrets secrets({1, 2});
    std::set<std::uint32_t> top_bytes;
    for (std::uint16_t port = 0; port < 256; ++port)
        top_bytes.insert(secrets.first_seq({.remote_port = port}, {}).value() >> 24);
    EXPECT_GT(top_bytes.size(), 128U);
    EXPECT_NE(secrets.first_seq({}, {}), Secrets({1, 3}).first_seq({}, {}));
    EXPECT_GT(secrets.first_seq({}, Instant(1ms)), secrets.first_seq({}, {}));
}

struct InertFlow final : Flow {
    using Flow::Flow;
    void receive(const Segment& /*segment*/) override {}
    void shut_down() override {}
    bool present = false;
};

TEST(Flows, AreFoundThroughGrowthAndRemoval) {
    std::deque<InertFlow> flows;
    for (std::uint16_t i = 0; i < 4000; ++i) flows.emplace_back(FlowKey{{}, io::IpAddress::v4(i % 7), 80, i});
    FlowTable table({1, 2});
    std::mt19937 random(1);
    for (int step = 0; step < 50000; ++step) {
        InertFlow& flow = flows[random() % flows.size()];
        ASSERT_EQ(table.find(flow.key()), flow.present ? &flow : nullptr);
        flow.present ? table.erase(flow) : table.insert(flow);
        flow.present = !flow.present;
    }
    EXPECT_EQ(table.all().size(), table.size());
}

TEST(Reassembling, AnyOverlappingPiecesMakeTheOriginal) {
    std::mt19937 random(1);
    std::string original(400, '\0');
    for (int round = 0; round < 200; ++round) {
        for (char& byte : original) byte = static_cast<char>(random());
        std::size_t cost = 0;
        Reassembly reassembly(cost);
        const Seq base(0xffffff80);
        io::Chain input;
        for (Seq next = base; input.size() < original.size();) {
            const auto offset =
                static_cast<std::uint32_t>(input.size() + random() % (original.size() - input.size()));
            reassembly.insert(base + offset, Borrowed{original}.part(offset, 1 + random() % 40), SIZE_MAX);
            next = reassembly.deliver(next, input);
        }
        ASSERT_EQ(input.to_string(), original);
        ASSERT_EQ(cost, 0U);
    }
}

TEST(Footprint, AnIdleConnectionFitsItsSizeClass) {
    EXPECT_LE(pool::rounded_size(sizeof(Connection)), 640U) << sizeof(Connection);
}

}  // namespace
}  // namespace portico::tcp
