#include "portico/cluster/placement.hpp"

#include <gtest/gtest.h>

namespace portico::cluster {
namespace {

std::array<int, 3> share_out(Placer& placer, hints::NodeSet among, std::size_t backlog_of_first = 0) {
    std::array<int, 3> counts{};
    for (int i = 0; i < 600; ++i) {
        const hints::NodeIndex node = placer.choose(among);
        placer.charge(node, node == 0 ? backlog_of_first : 0);
        ++counts.at(node);
    }
    return counts;
}

Placer three_equal_nodes() {
    Placer placer(config::Placement::load);
    for (hints::NodeIndex node = 0; node < 3; ++node) placer.describe(node, config::gib, 0);
    return placer;
}

TEST(Placer, SharesFollowCapacity) {
    Placer placer(config::Placement::load);
    for (hints::NodeIndex node = 0; node < 3; ++node) placer.describe(node, (node + 1) * config::gib, 0);
    const auto counts = share_out(placer, hints::NodeSet(0b111));
    for (int node = 0; node < 3; ++node) EXPECT_NEAR(counts.at(node), 100 * (node + 1), 2);
}

TEST(Placer, ABusyOrBackloggedNodeGetsLess) {
    Placer placer = three_equal_nodes();
    EXPECT_NEAR(share_out(placer, hints::NodeSet(0b011), 64)[0], 200, 2);
    placer.describe(0, config::gib, 90);
    EXPECT_NEAR(share_out(placer, hints::NodeSet(0b011))[0], 100, 2);
}

TEST(Placer, ANodeThatReturnsIsNotFlooded) {
    Placer placer = three_equal_nodes();
    share_out(placer, hints::NodeSet(0b011));
    EXPECT_NEAR(share_out(placer, hints::NodeSet(0b111))[2], 200, 2);
}

TEST(Placer, RoundRobinReachesTheLastNode) {
    Placer placer(config::Placement::round_robin);
    const hints::NodeSet among(std::uint64_t{1} << 63 | 2);
    for (const unsigned expected : {1, 63, 1}) EXPECT_EQ(placer.choose(among), expected);
}

}  // namespace
}  // namespace portico::cluster
