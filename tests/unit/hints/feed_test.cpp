#include <random>

#include "deliver.hpp"

namespace portico::hints {
namespace {

class Feeding : public ::testing::Test {
  protected:
    bool hinted(int number) const { return !table.lookup(numbered_key(number), NodeSet(1)).empty(); }
    std::string next() {
        std::string message;
        EXPECT_TRUE(feed.next(message));
        return message;
    }

    // Three pieces.
    const Shape shape{std::size_t{8} * 10'000};
    Publisher publisher{shape, 100};
    Table table{shape};
    Feed feed{publisher, Subscriber(1)};
};

TEST_F(Feeding, SendsACopyAndThenOnlyChanges) {
    publisher.add(numbered_key(1));
    deliver(feed, table);
    EXPECT_TRUE(table.synchronised(0) && hinted(1));
    EXPECT_EQ(deliver(feed, table), 0);
    publisher.remove(numbered_key(1));
    publisher.add(numbered_key(2));
    EXPECT_EQ(deliver(feed, table), 1);
    EXPECT_TRUE(!hinted(1) && hinted(2));
    EXPECT_EQ(feed.copies(), 1U);
}

TEST_F(Feeding, CatchesUpWithChangesMadeDuringACopy) {
    ASSERT_EQ(table.apply(0, next()), Refusal::none);
    EXPECT_FALSE(table.synchronised(0));
    for (int i = 0; i < 50; ++i) publisher.add(numbered_key(i));
    deliver(feed, table);
    for (int i = 0; i < 50; ++i) EXPECT_TRUE(hinted(i));
}

TEST_F(Feeding, CopiesAgainWhenTheLogHasMovedOn) {
    deliver(feed, table);
    for (int i = 0; i < 101; ++i) publisher.add(numbered_key(i));
    deliver(feed, table);
    EXPECT_EQ(feed.copies(), 2U);
    EXPECT_TRUE(hinted(0));
}

TEST_F(Feeding, TellsOfOthersPushesAndOfItsOwnFailures) {
    deliver(feed, table);
    publisher.add(numbered_key(1), {Subscriber(1), table.set(0, numbered_key(1))});
    EXPECT_EQ(deliver(feed, table), 0);
    publisher.add(numbered_key(2), {Subscriber(2), publisher.sequence()});
    table.set(0, numbered_key(3));
    publisher.retract(numbered_key(3));
    deliver(feed, table);
    EXPECT_TRUE(hinted(1) && hinted(2) && !hinted(3));
    EXPECT_EQ(feed.updates_sent(), 2U);
}

TEST_F(Feeding, RefusesGapsRepeatsAndStrangers) {
    const std::string first = next();
    const std::string second = next();
    EXPECT_EQ(table.apply(0, second), Refusal::out_of_sequence);
    EXPECT_EQ(Table(Shape(8)).apply(0, first), Refusal::wrong_shape);
    EXPECT_EQ(Table(Shape(80'000, Scheme::bloom, 4)).apply(0, first), Refusal::wrong_shape);
    EXPECT_EQ(table.apply(0, '\2' + first.substr(1)), Refusal::unknown_version);
    for (const std::string& piece : {first, second}) ASSERT_EQ(table.apply(0, piece), Refusal::none);
    deliver(feed, table);

    publisher.add(numbered_key(1));
    const std::string batch = next();
    publisher.add(numbered_key(2));
    EXPECT_EQ(table.apply(0, next()), Refusal::out_of_sequence);
    EXPECT_EQ(table.apply(0, batch), Refusal::none);
    EXPECT_EQ(table.apply(0, batch), Refusal::out_of_sequence);
}

TEST_F(Feeding, DamagedMessagesStayWithinTheirNode) {
    std::mt19937 random(1);
    for (int i = 0; i < 20; ++i) publisher.add(numbered_key(i));
    const std::string piece = next();
    int refused = 0;
    for (int round = 0; round < 300; ++round) {
        std::string damaged = piece.substr(0, round % 2 == 0 ? piece.size() : 1 + random() % piece.size());
        damaged[random() % damaged.size()] = static_cast<char>(random());
        refused += table.apply(1, damaged) != Refusal::none;
    }
    EXPECT_GT(refused, 100);
    for (int i = 0; i < 20; ++i) EXPECT_TRUE(table.lookup(numbered_key(i), NodeSet(0b101)).empty());
}

TEST(HintFormat, IsFixed) {
    using namespace std::string_literals;
    Publisher publisher{Shape(16)};
    publisher.add({0x8000000000000001});
    Feed feed(publisher);
    std::string message;
    feed.next(message);
    const std::string one = "\1\0\0\0\0\0\0\0"s;
    EXPECT_EQ(message, "\1\1\0\10\2\0\0\0\0\0\0\0\2\0\0\0"s + one + one + "\1\0\2\1\1\1\1\1\1\1"s);
    publisher.remove({0x8000000000000001});
    feed.next(message);
    EXPECT_EQ(message,
              "\1\2\0\10\2\0\0\0\0\0\0\0\0\0\0\0"s + one + "\3\0\0\0\0\0\0\0\1\0\0\0\0\0\0\200\377"s);
}

}  // namespace
}  // namespace portico::hints
