#include "proxy/cache/ram_cache.hpp"

#include <gtest/gtest.h>

#include "records.hpp"

namespace portico::proxy {
namespace {

using testing::key_of;
using testing::record_of;

std::string numbered_url(int number) {
    return fmt::format("http://h/{:05}", number);
}

std::size_t small_record_memory() {
    return record_of(numbered_url(0), "x")->memory();
}

void admit_small(RamCache& cache, int count) {
    for (int i = 0; i < count; ++i) ASSERT_TRUE(cache.admit(record_of(numbered_url(i), "x")));
}

TEST(RamCache, EvictsTheLeastRecentlyUsed) {
    RamCache cache({3 * small_record_memory(), 10});
    admit_small(cache, 3);
    ASSERT_NE(cache.find(key_of(numbered_url(0))), nullptr);
    cache.admit(record_of(numbered_url(3), "x"));
    for (const int i : {0, 1, 2, 3}) EXPECT_EQ(cache.find(key_of(numbered_url(i))) == nullptr, i == 1) << i;
}

TEST(RamCache, AdmitsOnlyWhatEvictsAtMostTheBurst) {
    const RecordRef large = record_of("http://h/large", std::string(20 * small_record_memory(), 'x'));
    const auto victims = static_cast<std::uint32_t>((large->memory() - 1) / small_record_memory() + 1);
    for (const std::uint32_t burst : {victims - 1, victims}) {
        RamCache cache({100 * small_record_memory(), burst});
        admit_small(cache, 100);
        EXPECT_EQ(cache.admit(large), burst == victims);
        metrics::Report report;
        cache.report(report);
        EXPECT_EQ(report.value("ram_cache.evictions"), burst == victims ? victims : 0);
        EXPECT_LE(report.value("ram_cache.bytes"), cache.capacity());
    }
}

TEST(RamCache, ANewerRecordThatIsRefusedStillRemovesTheOlder) {
    RamCache cache({2 * small_record_memory(), 10});
    admit_small(cache, 1);
    EXPECT_FALSE(cache.admit(record_of(numbered_url(0), std::string(100'000, 'x'))));
    EXPECT_EQ(cache.find(key_of(numbered_url(0))), nullptr);
}

TEST(RamCache, ASweepMissesNothingWhileTheTableGrows) {
    RamCache cache({1U << 30, 10});
    admit_small(cache, 3000);
    const auto purge = std::make_shared<Purge>(Purge::Kind::prefix, "http://h/0");
    cache.ban(purge, {});
    EXPECT_EQ(cache.find(key_of(numbered_url(7))), nullptr);
    RamCache::Cursor cursor = cache.begin_sweep();
    for (int added = 0; cache.sweep(cursor);) {
        for (const int end = std::min(added + 3000, 6000); added < end; ++added)
            cache.admit(record_of(fmt::format("http://other/{}", added), "x"));
    }
    EXPECT_EQ(purge->counted(), 3000U);
    EXPECT_TRUE(cache.bans().bans().empty());
    EXPECT_NE(cache.find(key_of("http://other/0")), nullptr);
}

}  // namespace
}  // namespace portico::proxy
