#include <iostream>

#include "deliver.hpp"
#include "portico/base/error.hpp"

namespace portico::hints {
namespace {

TEST(Hasher, DependsOnTheSecretAndTheKey) {
    EXPECT_EQ(Hasher("one")("http://a/"), Hasher("one")("http://a/"));
    EXPECT_NE(Hasher("one")("http://a/"), Hasher("two")("http://a/"));
    EXPECT_NE(Hasher("one")("http://a/"), Hasher("one")("http://b/"));
}

TEST(HintShape, RefusesWhatIsImpossible) {
    for (const std::size_t size : {0UL, 12UL, (1UL << 30) + 8}) EXPECT_THROW(Shape{size}, Error);
    EXPECT_THROW(Shape(8, Scheme::directory), Error);
    EXPECT_THROW(Shape(8, Scheme::bloom, 3), Error);
    for (const int bits : {1, 2, 4, 8})
        EXPECT_EQ(std::popcount(Shape(8, Scheme::bloom, bits).mask_of(numbered_key(1))), bits);
}

TEST(HoldingsOfANode, KeepABitUntilItsLastRemoval) {
    Holdings holdings{Shape(64)};
    const KeyHash key = numbered_key(1);
    EXPECT_TRUE(holdings.add(key));
    EXPECT_FALSE(holdings.add(key));
    EXPECT_FALSE(holdings.remove(key));
    EXPECT_DOUBLE_EQ(holdings.fill(), 8.0 / 512);
    EXPECT_EQ(holdings.remove(key), (Update{key, 0xff}));
    EXPECT_FALSE(holdings.remove(key));
    EXPECT_EQ(holdings.fill(), 0);
}

TEST(HoldingsOfANode, SaturateAndAreRebuiltWhileTheyChange) {
    for (const Shape& shape : {Shape(8), Shape(256, Scheme::directory)}) {
        Publisher publisher(shape);
        Table table(shape);
        Feed feed(publisher);
        for (int i = 0; i < 4000; ++i) publisher.add(numbered_key(i));
        EXPECT_FALSE(publisher.needs_rebuild(1)) << "counting again would give the same";
        for (int i = 1; i < 4000; ++i) publisher.remove(numbered_key(i));
        deliver(feed, table);
        EXPECT_FALSE(table.lookup(numbered_key(1), all_nodes).empty());
        EXPECT_FALSE(publisher.needs_rebuild(65));
        ASSERT_TRUE(publisher.needs_rebuild(1));

        publisher.begin_rebuild(publisher.base_shape());
        publisher.add(numbered_key(5000));
        publisher.recount(numbered_key(0));
        publisher.finish_rebuild();
        deliver(feed, table);
        EXPECT_EQ(publisher.holdings().saturated(), 0U);
        for (const int i : {0, 1, 5000}) EXPECT_EQ(table.lookup(numbered_key(i), all_nodes).empty(), i == 1);
    }
}

double percent_of_false_hits(const Shape& shape, int objects, int probes) {
    Publisher publisher(shape);
    for (int i = 0; i < objects; ++i) publisher.add(numbered_key(i));
    Table table(shape);
    Feed feed(publisher);
    deliver(feed, table, 2);
    int missed = 0;
    for (int i = 0; i < objects; ++i)
        missed += table.lookup(numbered_key(i), NodeSet(0b111)) != NodeSet(0b100);
    EXPECT_EQ(missed, 0);
    unsigned false_hits = 0;
    for (int i = 0; i < probes; ++i)
        false_hits += table.lookup(numbered_key(objects + i), NodeSet(0b100)).size();
    std::cout << "false hits: " << 100.0 * false_hits / probes << "%, fill: " << publisher.holdings().fill()
              << '\n';
    return 100.0 * false_hits / probes;
}

TEST(FalseHits, AreUnderOneInAThousandAtFourBytesPerObject) {
    // With Poisson load on the words, theory gives 0.043%.
    EXPECT_LT(percent_of_false_hits(Shape(400'000), 100'000, 2'000'000), 0.06);
}

TEST(FalseHits, AreNoneInADirectory) {
    EXPECT_EQ(percent_of_false_hits(Shape(std::size_t{16} * 2048, Scheme::directory), 2048, 50'000), 0);
}

TEST(HintTable, NamesTheRightNodesAndClearsOneAlone) {
    for (const auto instructions : {Table::Instructions::best, Table::Instructions::portable}) {
        for (const Scheme scheme : {Scheme::bloom, Scheme::directory}) {
            Table table(Shape(8192, scheme), Sizes::fixed, instructions);
            Publisher empty{Shape(8192, scheme)};
            Feed feed(empty);
            deliver(feed, table, 9);
            for (NodeIndex node = 0; node < max_nodes; ++node) {
                table.set(node, numbered_key(node));
                table.set(node, numbered_key(100));
                EXPECT_EQ(table.lookup(numbered_key(node), all_nodes), NodeSet(std::uint64_t{1} << node));
            }
            table.clear(9);
            EXPECT_EQ(table.lookup(numbered_key(100), all_nodes), NodeSet(~std::uint64_t{512}));
            EXPECT_EQ(table.lookup(numbered_key(100), NodeSet(0b1001)), NodeSet(0b1001));
        }
    }
}

}  // namespace
}  // namespace portico::hints
