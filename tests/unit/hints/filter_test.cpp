#include <iostream>
#include <random>
#include <thread>

#include "deliver.hpp"
#include "portico/base/error.hpp"

namespace portico::hints {
namespace {

TEST(Hasher, DependsOnTheSecretAndTheKey) {
    EXPECT_EQ(Hasher("one")("http://a/"), Hasher("one")("http://a/"));
    EXPECT_NE(Hasher("one")("http://a/"), Hasher("two")("http://a/"));
    EXPECT_NE(Hasher("one")("http://a/"), Hasher("one")("http://b/"));
}

TEST(CountingFilter, KeepsAKeyUntilItsLastRemoval) {
    CountingFilter filter(64);
    const KeyHash key{0x123456789abcdef0};
    filter.add(key);
    filter.add(key);
    filter.remove(key);
    EXPECT_TRUE(filter.contains(key));
    EXPECT_EQ(filter.sequence(), 1U) << "a newer version must cause no update";
    EXPECT_DOUBLE_EQ(filter.fill(), 8.0 / 512);
    filter.remove(key);
    filter.remove(key);
    EXPECT_FALSE(filter.contains(key));
    EXPECT_EQ(filter.fill(), 0);
    EXPECT_EQ(filter.sequence(), 2U);
}

TEST(CountingFilter, SaturatedCountersNeverFall) {
    CountingFilter filter(8);
    for (int i = 0; i < 300; ++i) filter.add({1});
    for (int i = 0; i < 299; ++i) filter.remove({1});
    EXPECT_TRUE(filter.contains({1}));
    EXPECT_EQ(filter.saturated_counters(), 8U);
}

TEST(Hints, RefuseImpossibleSizes) {
    for (const std::size_t size : {0UL, 12UL, (1UL << 30) + 8}) {
        EXPECT_THROW(CountingFilter{size}, Error);
        EXPECT_THROW(Table(size, 1), Error);
    }
    EXPECT_THROW(Table(8, 65), Error);
    EXPECT_TRUE(Table(8, 0).lookup({1}).empty());
}

TEST(Hints, GiveUnderOneFalseHitInAThousandAtFourBytesPerObject) {
    constexpr int objects = 100'000;
    constexpr int probes = 2'000'000;
    const Hasher hash("a secret of some length");
    const auto key = [&](int number) { return hash("http://mirror.test/pool/" + std::to_string(number)); };
    CountingFilter filter(std::size_t{4} * objects);
    for (int i = 0; i < objects; ++i) filter.add(key(i));
    Table table(std::size_t{4} * objects, 4);
    Feed feed(filter);
    deliver(feed, table, 2);

    for (int i = 0; i < objects; ++i) ASSERT_EQ(table.lookup(key(i)), NodeSet(0b100));
    unsigned false_hits = 0;
    for (int i = 0; i < probes; ++i) false_hits += table.lookup(key(objects + i)).size();
    const double percent = 100.0 * false_hits / probes;
    std::cout << "false hits: " << percent << "%, fill: " << filter.fill() << '\n';
    // With Poisson load on the words, theory gives 0.043%.
    EXPECT_LT(percent, 0.06);
}

TEST(Table, NamesTheRightNodesAtEveryWidth) {
    std::mt19937_64 random(1);
    for (const auto instructions : {Table::Instructions::best, Table::Instructions::portable}) {
        for (unsigned nodes = 1; nodes <= max_nodes; ++nodes) {
            Table table(8000, nodes, instructions);
            for (int i = 0; i < 20; ++i) {
                const KeyHash key{random()};
                const NodeSet holders(random() >> (64 - nodes));
                for (NodeSet left = holders; !left.empty(); left.erase(left.first()))
                    table.set(left.first(), key);
                table.prefetch(key);
                ASSERT_EQ(table.lookup(key).bits(), holders.bits()) << nodes << " nodes";
            }
        }
    }
}

TEST(Table, ClearsOneNodeOnly) {
    Table table(8, 3);
    for (const NodeIndex node : {0U, 1U, 2U}) table.set(node, {UINT64_MAX});
    table.clear(1);
    EXPECT_EQ(table.lookup({UINT64_MAX}), NodeSet(0b101));
}

TEST(Table, NeverMissesALastingKeyWhileAnotherThreadWrites) {
    constexpr std::size_t size = 64;
    const KeyHash lasting{0xfeedfacecafebeef};
    CountingFilter filter(size);
    filter.add(lasting);
    Table table(size, 8);
    Feed feed(filter);
    deliver(feed, table);

    std::jthread core([&](const std::stop_token& stop) {
        std::mt19937_64 random(2);
        do {
            table.set(0, {random()});
            ASSERT_TRUE(table.lookup(lasting).contains(0));
        } while (!stop.stop_requested());
    });
    std::mt19937_64 random(3);
    for (int i = 0; i < 20'000; ++i) {
        const KeyHash passing{random()};
        filter.add(passing);
        deliver(feed, table);
        filter.remove(passing);
        if (i % 10 == 0) feed = Feed(filter);
    }
}

}  // namespace
}  // namespace portico::hints
