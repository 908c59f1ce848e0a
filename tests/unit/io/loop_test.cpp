#include <gtest/gtest.h>

#include <deque>
#include <memory>
#include <random>

#include "portico/io/fiber.hpp"
#include "tests/support/fake_time.hpp"

namespace portico::io {
namespace {

using testing::run_for;
using testing::settle;

struct Alarm final : Waker {
    using Waker::Waker;
    void run() override { fired.push_back(loop().now()); }
    Instant due = never;
    std::vector<Instant> fired;
};

TEST(Loop, TimersFireOnceWithinAMillisecondAfterTheirLastSetTime) {
    std::mt19937_64 random(2);
    Loop loop(Instant(123'456'789ns));
    std::deque<Alarm> alarms;
    for (int i = 0; i < 3000; ++i) {
        Alarm& alarm = alarms.emplace_back(loop);
        for (int setting = 0; setting < 3; ++setting) {
            alarm.due = loop.now() + Duration(random() % (std::uint64_t{1} << (10 + random() % 40)));
            alarm.due += 1ns;
            alarm.wake_at(alarm.due);
        }
    }
    run_for(loop, 24h * 30);
    for (const Alarm& alarm : alarms) {
        ASSERT_EQ(alarm.fired.size(), 1U);
        EXPECT_GE(alarm.fired[0], alarm.due);
        EXPECT_LT(alarm.fired[0], alarm.due + 1ms);
    }
}

TEST(Loop, AWakeForTheNextTurnDoesNotRunInThisOne) {
    struct Repeater final : Waker {
        using Waker::Waker;
        void run() override {
            if (++runs < 3) wake_next_turn();
        }
        int runs = 0;
    };
    Loop loop;
    Repeater repeater(loop);
    repeater.wake();
    for (int turn = 1; turn <= 3; ++turn) {
        EXPECT_TRUE(loop.has_ready());
        loop.run_ready();
        EXPECT_EQ(repeater.runs, turn);
    }
    EXPECT_FALSE(loop.has_ready());
}

TEST(Loop, CancelledTimerStaysSilent) {
    Loop loop;
    Alarm alarm(loop);
    alarm.wake_at(loop.now() + 1s);
    alarm.wake_at(never);
    run_for(loop, 2s);
    EXPECT_TRUE(alarm.fired.empty());
}

Task<int> one() {
    co_return 1;
}

Task<> count_then_wait(Signal& signal, int& total, std::shared_ptr<int> /*held*/) {
    for (int i = 0; i < 200'000; ++i) total += co_await one();
    const bool in_time = co_await signal.wait(now() + 1s);
    total = in_time ? -1 : -2;
}

TEST(Fiber, IsWokenBySignalOrDeadlineAndCancelledWithItsGroup) {
    Loop loop;
    Signal signal;
    const auto held = std::make_shared<int>();
    FiberGroup group(loop);
    int total = 0;

    group.spawn(count_then_wait(signal, total, held));
    settle(loop);
    EXPECT_EQ(total, 200'000);
    signal.notify();
    settle(loop);
    EXPECT_EQ(total, -1);

    group.spawn(count_then_wait(signal, total, held));
    run_for(loop, 1s);
    EXPECT_EQ(total, -2);
    EXPECT_EQ(group.size(), 0U);

    group.spawn(count_then_wait(signal, total, held));
    settle(loop);
    EXPECT_EQ(held.use_count(), 2);
    group.cancel_all();
    EXPECT_EQ(held.use_count(), 1);
}

}  // namespace
}  // namespace portico::io
