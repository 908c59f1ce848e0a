#include "portico/hints/sizing.hpp"

#include "deliver.hpp"

namespace portico::hints {
namespace {

constexpr Abilities every_ability{Sizes::any, true};

Holdings holdings_of(const Shape& shape, std::uint64_t keys, std::uint64_t first = 0) {
    Holdings holdings(shape);
    for (std::uint64_t number = first; number < first + keys; ++number) holdings.add(numbered_key(number));
    return holdings;
}

double share_named(const Table& table, NodeIndex node, std::uint64_t keys, std::uint64_t first = 0) {
    std::uint64_t named = 0;
    for (std::uint64_t number = first; number < first + keys; ++number)
        named += table.lookup(numbered_key(number), NodeSet(std::uint64_t{1} << node)).size();
    return static_cast<double>(named) / static_cast<double>(keys);
}

TEST(HintSizing, DoublesUntilTheRecordsFit) {
    EXPECT_EQ(grown_for(Shape(base_size), 0).size(), base_size);
    EXPECT_EQ(grown_for(Shape(base_size), expected_records(std::uint64_t{10} << 40)).size(), 32U << 20);
    EXPECT_EQ(grown_for(Shape(base_size, Scheme::directory), 10'000'000).size(), 256U << 20);
    EXPECT_EQ(grown_for(Shape(base_size), UINT64_MAX).size(), Shape::max_size);
}

TEST(HintSizing, WhatFitsIsNotCrowdedAndTheEstimateIsTrue) {
    constexpr std::size_t size = 65536;
    for (const Shape& shape : {Shape(size), Shape(size, Scheme::bloom, 4), Shape(size, Scheme::bloom, 2),
                               Shape(size, Scheme::bloom, 1), Shape(size, Scheme::directory)}) {
        EXPECT_FALSE(is_crowded(holdings_of(shape, records_that_fit(shape)).false_hit_rate()));
        Publisher publisher(shape);
        publisher.replace(holdings_of(shape, 3 * records_that_fit(shape)));
        Table table(shape);
        Feed feed(publisher);
        deliver(feed, table);
        const double rate = table.false_hit_rate(0);
        EXPECT_TRUE(is_crowded(rate));
        EXPECT_NEAR(share_named(table, 0, 30'000, 1'000'000), rate, rate / 5);
    }
}

TEST(HintSizing, TheAlarmIgnoresARateThatHovers) {
    CrowdingAlarm alarm;
    std::vector<bool> warnings;
    for (const double rate : {0.009, 0.011, 0.009, 0.011, 0.001, 0.011})
        warnings.push_back(alarm.is_set_off_by(rate));
    EXPECT_EQ(warnings, (std::vector{false, true, false, false, false, true}));
}

TEST(HintSizing, FoldedHintsAnswerAsSmallOnesWould) {
    for (const Scheme scheme : {Scheme::bloom, Scheme::directory}) {
        const Shape shape(scheme == Scheme::bloom ? 1024 : 8192, scheme);
        Publisher large(shape);
        large.replace(holdings_of(shape.with_size(8 * shape.size()), 600));
        Publisher small(shape);
        small.replace(holdings_of(shape, 600));
        Table table(shape);
        std::array feeds{Feed(large), Feed(small)};
        for (const bool removes : {false, true}) {
            for (std::uint64_t number = 0; removes && number < 300; ++number) {
                for (Publisher* node : {&large, &small}) node->remove(numbered_key(number));
            }
            for (const NodeIndex node : {0, 1}) deliver(feeds.at(node), table, node);
            for (std::uint64_t number = 0; number < 3000; ++number)
                ASSERT_NE(table.lookup(numbered_key(number), NodeSet(0b11)).size(), 1U) << number;
        }
        EXPECT_EQ(share_named(table, 0, 300, 300), 1);
    }
}

TEST(HintSizing, NodesOfDifferentSizesShareATable) {
    for (const Scheme scheme : {Scheme::bloom, Scheme::directory}) {
        for (const unsigned nodes : {1U, 3U, 20U}) {
            const Shape shape(4096, scheme);
            Table table(shape, Sizes::any);
            table.expect_nodes(nodes);
            for (NodeIndex node = 0; node < nodes; ++node) {
                Publisher publisher(shape);
                publisher.replace(holdings_of(shape.with_size(shape.size() << (node + 1) % 3), 1, node));
                Feed feed(publisher, Subscriber::none, every_ability);
                deliver(feed, table, node);
            }
            table.clear(0);
            EXPECT_TRUE(table.lookup(numbered_key(0), all_nodes).empty());
            for (NodeIndex node = 1; node < nodes; ++node)
                EXPECT_EQ(table.lookup(numbered_key(node), all_nodes), NodeSet(std::uint64_t{1} << node));
        }
    }
}

TEST(HintSizing, ATableTakesOnlySoManySizes) {
    Table table(Shape(8), Sizes::any);
    std::string message;
    for (std::size_t words = 1; words <= Table::max_layouts + 1; ++words) {
        Publisher publisher{Shape(8 * words)};
        Feed(publisher).next(message);
        EXPECT_EQ(table.apply(0, message), words <= Table::max_layouts ? Refusal::none : Refusal::no_room);
    }
}

class Growing : public ::testing::Test {
  protected:
    Growing() {
        table.expect_nodes(1);
        publisher.replace(holdings_of(shape, keys));
        deliver(feed, table);
        publisher.replace(holdings_of(shape.with_size(16 * shape.size()), keys));
    }

    // Far more changes than the log holds go by before a copy is whole.
    void pass_on_a_message_and_add_keys(Feed& from) {
        std::string message;
        if (from.next(message)) {
            ASSERT_EQ(table.apply(0, message), Refusal::none);
        }
        for (int i = 0; i < 30; ++i) publisher.add(numbered_key(keys++));
    }

    const Shape shape{32768};
    std::uint64_t keys = 100;
    Publisher publisher{shape, 100};
    Table table{shape, Sizes::any};
    Feed feed{publisher, Subscriber(1), every_ability};
};

TEST_F(Growing, TheOldHintsServeUntilASlowCopyIsWholeAndNoOtherFollows) {
    for (int turn = 0; turn < 50; ++turn) {
        pass_on_a_message_and_add_keys(feed);
        ASSERT_EQ(share_named(table, 0, std::max<std::uint64_t>(keys - 90, 100)), 1);
    }
    EXPECT_EQ(feed.copies(), 2U);
    EXPECT_EQ(table.shape_of(0), publisher.holdings().shape());
    EXPECT_EQ(table.memory(1), 16 * shape.size());
}

TEST_F(Growing, ANodeStaysUsableWhileOneCopyFollowsAnother) {
    table.clear(0);
    Feed behind(publisher, Subscriber(2), {Sizes::any, false});
    while (behind.copies() < 2) pass_on_a_message_and_add_keys(behind);
    EXPECT_TRUE(table.has_copy(0) && !table.synchronised(0));
    EXPECT_EQ(share_named(table, 0, 100), 1);
}

}  // namespace
}  // namespace portico::hints
