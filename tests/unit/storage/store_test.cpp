#include "harness.hpp"

namespace portico::storage {
namespace {

class StoreTest : public ::testing::Test, public FakeStore {};

TEST_F(StoreTest, KeepsValuesAtItsLimits) {
    const std::string longest_key(max_key_size, 'k');
    const Object largest{std::string(max_meta_size, 'm'), body_of(1, max_body_size)};
    EXPECT_EQ(put(longest_key, largest), PutResult::stored);
    EXPECT_EQ(put("", {}), PutResult::stored);
    for (int round = 0; round < 2; ++round) {
        EXPECT_TRUE(has(longest_key, largest));
        EXPECT_TRUE(has("", {}));
        EXPECT_TRUE(store->may_contain(longest_key));
        EXPECT_FALSE(store->may_contain("other"));
        open();
    }
}

TEST_F(StoreTest, WhatIsTooLargeStillDisplacesTheOldValue) {
    fill(0, 3);
    const std::string long_meta(max_meta_size + 1, 'm');
    EXPECT_EQ(put(key_of(0), object(0, max_body_size + 1)), PutResult::too_large);
    EXPECT_EQ(put(key_of(1), {long_meta}), PutResult::too_large);
    EXPECT_FALSE(run(store->update_meta(key_of(2), io::Chain(long_meta))));
    EXPECT_EQ(put(std::string(max_key_size + 1, 'k'), {}), PutResult::too_large);
    EXPECT_TRUE(keys.empty());
    open();
    EXPECT_TRUE(keys.empty());
}

TEST_F(StoreTest, UpdatesMetaWithoutWritingTheBody) {
    put("key", object(1, mib));
    run(store->sync());
    const std::uint64_t written = metric("written_bytes");
    EXPECT_TRUE(run(store->update_meta("key", io::Chain("newer"))));
    EXPECT_FALSE(run(store->update_meta("absent", io::Chain("newer"))));
    run(store->sync());
    EXPECT_LE(metric("written_bytes") - written, 4 * block_size);
    open();
    EXPECT_TRUE(has("key", {"newer", body_of(1, mib)}));
    EXPECT_EQ(keys.size(), 1U);
}

TEST_F(StoreTest, EvictsTheOldestAndKeepsWhatIsHit) {
    put("hot", object(1, 50'000));
    run(store->update_meta("hot", io::Chain("newer")));
    for (std::size_t n = 0; n < 1000; n += 50) {
        fill(n, n + 50, 50'000);
        ASSERT_TRUE(has("hot", {"newer", body_of(1, 50'000)}));
    }
    EXPECT_EQ(count(0, 600, 50'000), 0U);
    EXPECT_EQ(count(750, 1000, 50'000), 250U);
    EXPECT_EQ(metric("objects"), keys.size());
    EXPECT_EQ(metric("evictions"), 1001 - keys.size());
    EXPECT_GT(metric("bytes"), store->capacity() * 8 / 10);
    EXPECT_LE(metric("bytes"), store->capacity());
}

TEST_F(StoreTest, WritesAtMostHalfAgainWhenEverythingIsHit) {
    constexpr std::size_t objects = 2000;
    constexpr std::size_t size = 50'000;
    for (std::size_t n = 0; n < objects; ++n) {
        fill(n, n + 1, size);
        ASSERT_EQ(count(n, n + 1, size), 1U);
    }
    EXPECT_GT(metric("carried_bytes"), objects * size / 5);
    EXPECT_LT(metric("written_bytes"), objects * size * 3 / 2);
}

TEST_F(StoreTest, StartsAndPurgesWithoutReadingBodies) {
    fill(0, 100, 100'000);
    close();
    disk.fails = [&](FakeDisk::Action action, std::uint64_t offset) {
        return action == FakeDisk::Action::read && offset >= geometry.data_offset(0);
    };
    open();
    EXPECT_EQ(keys.size(), 100U);
    EXPECT_EQ(run(store->remove_if([](std::string_view key) { return key.ends_with('7'); })), 10U);
    EXPECT_EQ(keys.size(), 90U);
    EXPECT_EQ(metric("io_errors"), 0U);
}

TEST_F(StoreTest, ReopeningWastesNoSegment) {
    for (std::size_t n = 0; n < 40; ++n) {
        fill(n, n + 1);
        open();
    }
    EXPECT_EQ(count(0, 40), 40U);
}

// Starts operations in bursts, so that they queue behind one another, and predicts each result from the order
// of starting. Only an eviction, which the listener reports, may make a key go missing.
class ModelTest : public ::testing::TestWithParam<unsigned>, public FakeStore {
  protected:
    io::Task<> operate(std::string key, std::size_t step) {
        const auto action = random() % 100;
        const auto known = model.find(key);
        const auto before = known == model.end() ? std::nullopt : std::optional(known->second);
        if (action < 45) {
            const std::size_t size = random() % (random() % 25 == 0 ? 2 * mib : 40 * kib);
            const Object& stored = model[key] = object(step, size);
            EXPECT_EQ(co_await store->put(key, stored.value(), group_of(key)), PutResult::stored);
        } else if (action < 55) {
            const std::string meta = "update " + std::to_string(step);
            if (before) known->second.meta = meta;
            const bool updated = co_await store->update_meta(key, io::Chain(meta));
            EXPECT_TRUE(before || !updated);
            EXPECT_EQ(updated, keys.contains(key));
        } else if (action < 65) {
            model.erase(key);
            const bool was_present = co_await store->remove(key);
            EXPECT_TRUE(before || !was_present);
            EXPECT_FALSE(keys.contains(key));
        } else {
            const auto value = co_await store->get(key);
            EXPECT_TRUE(!value || (before && before->is(*value))) << key;
        }
    }

    void check_everything() {
        EXPECT_EQ(metric("objects"), keys.size());
        for (const std::string& key : std::set(keys)) {
            ASSERT_TRUE(model.contains(key)) << key;
            ASSERT_TRUE(has(key, model[key]) || !keys.contains(key)) << key;
        }
        EXPECT_EQ(metric("corrupt_records"), 0U);
    }

    std::mt19937 random{GetParam()};
    std::map<std::string, Object> model;
};

TEST_P(ModelTest, AgreesWithAMap) {
    if (GetParam() >= 3) open_with_every_technique();
    io::FiberGroup fibers(loop);
    // Long keys fill summaries before their segments.
    const std::size_t key_padding = GetParam() % 2 == 0 ? 0 : 3000;
    const std::size_t key_count = GetParam() % 4 < 2 ? 600 : 30;
    for (std::size_t step = 0; step < 4000;) {
        for (auto burst = 1 + random() % 400; burst > 0; --burst) {
            fibers.spawn(operate(std::string(key_padding, 'k') + key_of(random() % key_count), ++step));
        }
        ASSERT_TRUE(testing::run_until(loop, 1h, [&] { return fibers.size() == 0; }));
        if (random() % 4 == 0) {
            const auto matches = [digit = '0' + random() % 10](std::string_view key) {
                return key.ends_with(static_cast<char>(digit));
            };
            run(store->remove_if(matches));
            std::erase_if(model, [&](const auto& item) { return matches(item.first); });
        }
        if (random() % 4 == 0) {
            check_everything();
            const std::set<std::string> before = keys;
            open();
            ASSERT_TRUE(keys == before);
        }
    }
    check_everything();
    EXPECT_FALSE(keys.empty());
}

INSTANTIATE_TEST_SUITE_P(Seeds, ModelTest, ::testing::Range(0U, 8U));

io::Task<> put_and_forget(Store& store, std::string key, Object what) {
    co_await store.put(key, what.value());
}

TEST_F(StoreTest, HoldsWritersBackAndSurvivesTheirCancellation) {
    io::FiberGroup fibers(loop);
    for (std::size_t n = 0; n < 30; ++n) fibers.spawn(put_and_forget(*store, key_of(n), object(n, mib)));
    testing::settle(loop);
    const std::size_t admitted = keys.size();
    EXPECT_LE(admitted, 17U);
    EXPECT_EQ(fibers.size(), 30 - admitted);
    fibers.cancel_all();
    EXPECT_EQ(count(0, 30, mib), keys.size());
    fill(30, 31);
    EXPECT_EQ(count(30, 31), 1U);
}

TEST_F(StoreTest, NothingEscapesAPurgeWhileTheLogMoves) {
    fill(0, 280, 50'000);
    ASSERT_EQ(count(0, 280, 50'000), 280U);
    io::FiberGroup fibers(loop);
    for (std::size_t n = 0; n < 200; ++n) {
        fibers.spawn(put_and_forget(*store, "new " + std::to_string(n), object(n, 50'000)));
    }
    run(store->remove_if([](std::string_view key) { return key.starts_with("http:"); }));
    EXPECT_EQ(count(0, 280, 50'000), 0U);
    EXPECT_EQ(keys.size(), 200U);
}

}  // namespace
}  // namespace portico::storage
