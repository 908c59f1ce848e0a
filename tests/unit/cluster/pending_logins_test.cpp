#include "wp-agent/pending_logins.hpp"

#include <gmock/gmock.h>

#include <deque>

namespace portico::wp {
namespace {

class PendingLoginsTest : public ::testing::Test {
  protected:
    // Each is the last number of an address.
    void connect_from(std::initializer_list<std::uint32_t> hosts) {
        for (const std::uint32_t host : hosts) {
            streams.push_back(io::failed_stream(io::StreamError::reset, {io::IpAddress::v4(host), 1}));
            entries.emplace_back(logins, *streams.back());
        }
    }
    std::vector<std::size_t> dropped() const {
        std::vector<std::size_t> numbers;
        for (std::size_t i = 0; i < entries.size(); ++i) {
            if (entries[i].was_dropped()) numbers.push_back(i);
        }
        return numbers;
    }

    PendingLogins logins{4};
    std::vector<io::StreamPtr> streams;
    std::deque<PendingLogins::Entry> entries;
};

TEST_F(PendingLoginsTest, TheAddressWithMostLosesItsOldest) {
    connect_from({1, 2, 2, 2, 2, 3});
    EXPECT_THAT(dropped(), ::testing::ElementsAre(1, 2));
    EXPECT_EQ(logins.size(), 4U);
    entries.clear();
    EXPECT_EQ(logins.size(), 0U);
}

TEST_F(PendingLoginsTest, AmongEqualsTheOldestGoes) {
    connect_from({3, 1, 4, 2, 5});
    EXPECT_THAT(dropped(), ::testing::ElementsAre(0));
}

TEST_F(PendingLoginsTest, ManyAddressesDoNotDisplaceOneThatHasLoggedIn) {
    connect_from({1});
    entries.back().note_success();
    entries.clear();
    connect_from({1, 1, 1, 2, 3, 4});
    EXPECT_THAT(dropped(), ::testing::ElementsAre(3, 4));
}

}  // namespace
}  // namespace portico::wp
