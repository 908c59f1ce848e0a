#include "control/plane/removal_set.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>

namespace portico::control {
namespace {

using Kind = proxy::Purge::Kind;
using ::testing::ElementsAre;
using ::testing::Pair;

TEST(RemovalSet, TooManyKeysGiveWayToTheirOrigins) {
    RemovalSet owed;
    const std::string padding(1000, 'x');
    for (int i = 0; i < 10'000; ++i) owed.add_key(fmt::format("http://h{}/{}{}", i % 2, padding, i));
    owed.add_key("http://other/a");
    EXPECT_THAT(owed.purges(),
                ElementsAre(Pair(Kind::prefix, "http://h0/"), Pair(Kind::prefix, "http://h1/")));
    EXPECT_THAT(owed.keys(), ElementsAre("http://other/a"));
}

TEST(RemovalSet, TooManyPurgesGiveWayToEverything) {
    RemovalSet owed;
    for (int i = 0; i < 2000; ++i) owed.add_purge({Kind::url, fmt::format("http://h/{}", i)});
    EXPECT_FALSE(owed.covers_everything());
    EXPECT_TRUE(owed.needs_bans());
    for (int i = 0; i < 2000; ++i) owed.add_purge({Kind::pattern, fmt::format("/{}$", i)});
    EXPECT_THAT(owed.purges(), ElementsAre(Pair(Kind::prefix, "")));
}

}  // namespace
}  // namespace portico::control
