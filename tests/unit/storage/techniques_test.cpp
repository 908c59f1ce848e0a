// Each technique does what it is for, as the device sees it.
#include "harness.hpp"

namespace portico::storage {
namespace {

class Techniques : public ::testing::Test, public FakeStore {
  protected:
    void use(const Tuning& chosen, Duration latency = 0ms) {
        tuning = chosen;
        disk.latency = latency;
        open();
    }
    void reopen() {
        open();
        disk.reads.clear();
    }
    io::Task<> expect_value(std::size_t number) {
        const std::string key = key_of(number);
        const auto value = co_await store->get(key);
        found += value && object(number).is(*value) ? 1 : 0;
    }
    void read_together(const std::vector<std::size_t>& numbers) {
        io::FiberGroup fibers(loop);
        for (const std::size_t number : numbers) fibers.spawn(expect_value(number));
        ASSERT_TRUE(testing::run_until(loop, 1h, [&] { return fibers.size() == 0; }));
    }

    std::size_t found = 0;
};

TEST_F(Techniques, WritingNeverReads) {
    use(Tuning::from({}, 0));
    disk.reads.clear();
    for (std::size_t n = 0; n < 50; ++n) {
        fill(n, n + 1, 1 + n * 777);
        run(store->sync());
    }
    EXPECT_TRUE(disk.reads.empty());
}

TEST_F(Techniques, ReadsAreSortedAndMergedWithoutWaitingOnAFastDevice) {
    use({.read_merge = 256 * kib});
    fill(0, 300);
    reopen();
    const Instant began = loop.now();
    read_together({200, 3, 101, 1, 100, 2});
    EXPECT_EQ(found, 6U);
    EXPECT_EQ(loop.now(), began);
    EXPECT_EQ(disk.reads.size(), 3U);
    EXPECT_TRUE(std::is_sorted(disk.reads.begin(), disk.reads.end()));
}

TEST_F(Techniques, ASlowDevicesReadsWaitForCompany) {
    use({.read_merge = 256 * kib}, 8ms);
    fill(0, 100);
    reopen();
    count(0, 40);
    ASSERT_EQ(metric("slow_devices"), 1U);

    io::FiberGroup fibers(loop);
    disk.reads.clear();
    for (const std::size_t number : {60, 50}) {
        fibers.spawn(expect_value(number));
        testing::run_for(loop, 2ms);
    }
    testing::run_for(loop, 12ms);
    EXPECT_EQ(found, 2U);
    EXPECT_EQ(disk.reads.size(), 1U);
}

TEST_F(Techniques, AFailedMergedReadLosesOnlyWhatCannotBeRead) {
    use({.read_merge = 256 * kib});
    fill(0, 10);
    reopen();
    disk.fails = [&](FakeDisk::Action action, std::uint64_t offset) {
        return action == FakeDisk::Action::read && offset == geometry.data_offset(0);
    };
    read_together({0, 1, 2, 3});
    EXPECT_EQ(found, 3U);
}

TEST_F(Techniques, AnOriginsObjectsAreWrittenTogetherAndReadAhead) {
    use({.memory_cache = 4 * mib, .locality_buffer = 256 * kib, .read_ahead = 64 * kib});
    fill(0, 24);
    EXPECT_EQ(count(0, 24), 24U);
    reopen();
    for (std::size_t n = 0; n < 24; n += 2) EXPECT_EQ(count(n, n + 1), 1U);
    EXPECT_EQ(disk.reads.size(), 1U);
    EXPECT_EQ(metric("read_ahead_hits"), 11U);
}

TEST_F(Techniques, ReadingAheadStopsWhereItDoesNotPay) {
    use({.memory_cache = 4 * mib, .locality_buffer = 256 * kib, .read_ahead = 64 * kib});
    fill(0, 2000);
    reopen();
    const std::uint64_t before = metric("read_bytes");
    for (std::size_t n = 2000; n > 0; n -= 4) count(n - 1, n);
    EXPECT_LT(metric("read_bytes") - before, 500 * 16 * kib);
}

TEST_F(Techniques, HotObjectsStayInMemoryThroughAScan) {
    use({.memory_cache = 256 * kib});
    fill(0, 500);
    reopen();
    for (int round = 0; round < 2; ++round) count(0, 10);
    count(10, 500);
    disk.reads.clear();
    EXPECT_EQ(count(0, 10), 10U);
    EXPECT_TRUE(disk.reads.empty());

    count(10, 500);
    EXPECT_LE(metric("memory_cache_bytes"), 256 * kib);
    put(key_of(499), object(1));
    EXPECT_TRUE(has(key_of(499), object(1)));
}

TEST_F(Techniques, ReplacementKeepsBetweenTheWatermarksAndAdmitsOnlyTheSmall) {
    use({.high_watermark = 70, .low_watermark = 50, .admission_threshold = 50'000});
    EXPECT_EQ(put("large", object(1, 50'001)), PutResult::too_large);
    std::uint64_t least = UINT64_MAX;
    std::uint64_t most = 0;
    for (std::size_t n = 0; n < 600; ++n) {
        fill(n, n + 1, 50'000);
        testing::run_for(loop, 1ms);
        const std::uint64_t percent = keys.size() * 50'000 * 100 / store->capacity();
        most = std::max(most, percent);
        if (metric("evictions") > 0) least = std::min(least, percent);
    }
    // A segment is a fifteenth of this store.
    EXPECT_NEAR(most, 68, 3);
    EXPECT_NEAR(least, 46, 4);
}

TEST_F(Techniques, ACleanStopKeepsWhatWasGatheredEvenInAFullStore) {
    use({.locality_buffer = 4 * mib});
    fill(0, 400, 50'000);
    open();
    EXPECT_EQ(count(300, 400, 50'000), 100U);
}

}  // namespace
}  // namespace portico::storage
