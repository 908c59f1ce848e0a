#include <deque>
#include <random>

#include "deliver.hpp"

namespace portico::hints {
namespace {

using namespace std::string_literals;

struct Feeding : ::testing::Test {
    // Three pieces to a copy.
    static constexpr std::size_t size = 80'000;

    void add_keys(int count) {
        for (int i = 0; i < count; ++i) filter.add(keys.emplace_back(KeyHash{random()}));
    }
    std::string next() {
        std::string message;
        EXPECT_TRUE(feed.next(message));
        return message;
    }
    // It has every bit of the filter, and no more.
    void expect_exact_copy() {
        for (const KeyHash key : keys) ASSERT_TRUE(table.lookup(key).contains(0));
        EXPECT_EQ(table.fill(0), filter.fill());
        EXPECT_TRUE(table.synchronised(0));
    }

    std::mt19937_64 random{4};
    std::vector<KeyHash> keys;
    CountingFilter filter{size, 10'000};
    Feed feed{filter};
    Table table{size, 2};
};

TEST_F(Feeding, SendsACopyAndThenOnlyChanges) {
    add_keys(20'000);
    table.set(0, {random()});
    deliver(feed, table);
    expect_exact_copy();
    EXPECT_EQ(deliver(feed, table), 0U);

    for (int i = 0; i < 100; ++i, keys.pop_back()) filter.remove(keys.back());
    EXPECT_LT(deliver(feed, table), 100U * 11);
    expect_exact_copy();
    add_keys(9000);
    deliver(feed, table);
    expect_exact_copy();
    EXPECT_EQ(feed.copies(), 1U);
}

TEST_F(Feeding, CatchesUpWithChangesMadeDuringACopy) {
    ASSERT_EQ(table.apply(0, next()), Refusal::none);
    EXPECT_FALSE(table.synchronised(0));
    add_keys(500);
    deliver(feed, table);
    expect_exact_copy();
}

TEST_F(Feeding, CopiesAgainWhenTheLogHasMovedOn) {
    deliver(feed, table);
    add_keys(11'000);
    deliver(feed, table);
    expect_exact_copy();
    EXPECT_EQ(feed.copies(), 2U);
}

TEST_F(Feeding, RefusesGapsAndRepeats) {
    ASSERT_EQ(table.apply(0, next()), Refusal::none);
    next();
    EXPECT_EQ(table.apply(0, next()), Refusal::out_of_sequence);
    add_keys(1);
    EXPECT_EQ(table.apply(0, next()), Refusal::out_of_sequence) << "a batch before the copy is whole";

    feed = Feed(filter);
    deliver(feed, table);
    add_keys(1);
    const std::string first = next();
    add_keys(1);
    const std::string second = next();
    EXPECT_EQ(table.apply(0, second), Refusal::out_of_sequence);
    EXPECT_EQ(table.apply(0, first), Refusal::none);
    EXPECT_EQ(table.apply(0, first), Refusal::out_of_sequence);
    table.clear(0);
    EXPECT_EQ(table.apply(0, second), Refusal::out_of_sequence);
}

TEST_F(Feeding, RefusesAnotherSizeOrVersion) {
    std::string message = next();
    EXPECT_EQ(Table(size + 8, 1).apply(0, message), Refusal::wrong_size);
    message[0] = 2;
    EXPECT_EQ(table.apply(0, message), Refusal::unknown_version);
}

TEST_F(Feeding, DamagedMessagesChangeNothingOrStayWithinTheirNode) {
    constexpr std::size_t small = 256;
    CountingFilter source(small);
    for (int i = 0; i < 8; ++i) source.add({random()});
    std::string whole;
    Feed(source).next(whole);
    int refused = 0;
    for (int i = 0; i < 5000; ++i) {
        std::string message = whole.substr(0, i % 2 == 0 ? whole.size() : 1 + random() % whole.size());
        message[random() % message.size()] = static_cast<char>(random());
        Table target(small, 2);
        if (target.apply(0, message) != Refusal::none) {
            ++refused;
            ASSERT_EQ(target.fill(0), 0);
        }
        ASSERT_EQ(target.fill(1), 0);
    }
    EXPECT_GT(refused, 2500);
    EXPECT_EQ(table.apply(0, ""), Refusal::malformed);
}

// Programs of different releases must understand each other.
TEST(HintFormat, IsFixed) {
    CountingFilter filter(2048);
    Feed feed(filter);
    std::string message;
    feed.next(message);
    filter.add({0xc800000000000000 | 076543210});
    feed.next(message);
    EXPECT_EQ(message,
              "\1\2"
              "\0\1\0\0\0\0\0\0\0\1\0\0"
              "\0\0\0\0\0\0\0\0\1\0\0\0\0\0\0\0"
              "\xc8\x01"
              "\x01\x02\x04\x08\x10\x20\x40\x80"s);
}

// Pushes, acknowledgements, evictions and hint messages of two accelerators interleave at random, in a filter
// so small that they keep meeting in the same words.
TEST(EagerHints, LeaveNoFalseMissAtRest) {
    constexpr std::size_t size = 32;
    struct Accelerator {
        Feed feed;
        Table table{size, 1};
        std::deque<KeyHash> pushes;
        std::deque<KeyHash> acknowledgements;
        std::deque<std::string> messages;
    };
    const auto pop = [](auto& queue) {
        auto item = queue.front();
        queue.pop_front();
        return item;
    };
    int passing_misses = 0;
    for (unsigned seed = 0; seed < 500; ++seed) {
        std::mt19937_64 random(seed);
        CountingFilter filter(size, 4);
        std::deque<KeyHash> held;
        Accelerator accelerators[]{{Feed(filter)}, {Feed(filter)}};
        for (int step = 0; step < 200; ++step) {
            Accelerator& each = accelerators[random() % 2];
            const auto event = random() % 6;
            std::string message;
            if (event == 0) {
                // From few keys, so that one is often pushed while its own clear is in flight.
                each.table.set(0, each.pushes.emplace_back(Hasher("secret")(std::to_string(random() % 12))));
            } else if (event == 1 && !each.pushes.empty()) {
                held.push_back(pop(each.pushes));
                filter.add(held.back());
                each.acknowledgements.push_back(held.back());
            } else if (event == 2 && !each.acknowledgements.empty()) {
                each.table.set(0, pop(each.acknowledgements));
            } else if (event == 3 && held.size() > 2) {
                filter.remove(pop(held));
            } else if (event == 4 && each.feed.next(message)) {
                each.messages.push_back(message);
            } else if (event == 5 && !each.messages.empty()) {
                ASSERT_EQ(each.table.apply(0, pop(each.messages)), Refusal::none);
            }
        }
        for (Accelerator& each : accelerators) {
            while (!each.messages.empty()) ASSERT_EQ(each.table.apply(0, pop(each.messages)), Refusal::none);
            for (const KeyHash key : held) passing_misses += each.table.lookup(key).empty() ? 1 : 0;
            deliver(each.feed, each.table);
            for (const KeyHash key : held) ASSERT_TRUE(each.table.lookup(key).contains(0)) << "seed " << seed;
        }
    }
    EXPECT_GT(passing_misses, 0) << "the tables never fell behind, so nothing was tested";
}

}  // namespace
}  // namespace portico::hints
