#include "portico/io/mailbox.hpp"

#include <gtest/gtest.h>

#include <thread>

namespace portico::io {
namespace {

TEST(Mailbox, WakesASleepingThreadAndKeepsOrder) {
    Driver driver;
    Mailbox mailbox;
    driver.add(mailbox);
    int next = 0;
    std::thread sender([&] {
        for (int i = 0; i < 2000; ++i) {
            EXPECT_TRUE(mailbox.post([&next, i] { EXPECT_EQ(next++, i); }));
            if (i % 100 == 0) std::this_thread::sleep_for(1ms);
        }
        EXPECT_TRUE(mailbox.post([&driver] { driver.stop(); }));
    });
    driver.run();
    sender.join();
    EXPECT_EQ(next, 2000);
}

TEST(Mailbox, RefusesJobsBeyondItsCapacity) {
    Mailbox mailbox;
    for (std::size_t i = 0; i < Mailbox::capacity; ++i) ASSERT_TRUE(mailbox.post([] {}));
    EXPECT_FALSE(mailbox.post([] {}));
}

}  // namespace
}  // namespace portico::io
