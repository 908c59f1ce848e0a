// Packs, and the scanner that reads them.
#include "harness.hpp"

namespace portico::storage {
namespace {

// 75 segments of 1 MiB, in groups of 16.
class PackTest : public ::testing::Test, public FakeStore {
  protected:
    static constexpr std::size_t disk_size = 80 * mib;
    static constexpr std::size_t large = 500'000;

    PackTest() { open(std::string(disk_size, '\0')); }

    // Two commits, and time for the packer.
    void settle() {
        for (int commit = 0; commit < 2; ++commit) {
            put("settling", {"x"});
            run(store->sync());
        }
        testing::run_for(loop, 1s);
    }
    std::uint64_t pack_offset(std::size_t segment) const {
        return layout.slot_offset(segment * mib) + PackLayout(layout).offset_in_slot();
    }
    std::size_t slots_read_by_reopening() {
        const std::set<std::string> before = keys;
        close();
        disk.reads.clear();
        open();
        EXPECT_TRUE(keys == before);
        return std::ranges::count_if(disk.reads, [&](std::uint64_t offset) {
            return offset >= superblock_area_size && offset < layout.data_offset(0) &&
                   (offset - superblock_area_size) % layout.slot_size == 0;
        });
    }

    const Geometry layout = Geometry::for_file_size(disk_size);
};

TEST_F(PackTest, OpeningReadsOnlyTheSlotsOfTheNewestGroup) {
    fill(0, 104, large);
    run(store->remove(key_of(3)));
    settle();
    EXPECT_EQ(slots_read_by_reopening(), 2U);
    EXPECT_EQ(count(0, 104, large), 103U);
}

TEST_F(PackTest, MissingAndDamagedPacksLoseNothingAndAreWrittenAgain) {
    fill(0, 104, large);
    settle();
    disk.contents.replace(pack_offset(0), block_size, block_size, '\0');
    disk.contents[pack_offset(32) + 500] ^= 1;
    EXPECT_EQ(slots_read_by_reopening(), 34U);
    settle();
    EXPECT_EQ(slots_read_by_reopening(), 2U);
}

TEST_F(PackTest, PacksOfAnEarlierLapAreIgnored) {
    for (std::size_t lap = 0; lap < 4; ++lap) {
        fill(lap * 100, lap * 100 + 100, large);
        settle();
        EXPECT_LT(slots_read_by_reopening(), 32U);
    }
    EXPECT_EQ(count(300, 400, large), 100U);
}

TEST_F(PackTest, AGroupTakesAsManyPacksAsItNeeds) {
    // Summaries of 4 KiB, of which seven fit in a pack.
    fill(0, 4200, 8000);
    settle();
    EXPECT_EQ(slots_read_by_reopening(), 1U);
    EXPECT_EQ(count(0, 4200, 8000), 4200U);
}

TEST_F(PackTest, APackNeverOverwritesALongSummary) {
    for (std::size_t n = 0; n < 1500; ++n) put(key_of(10'000 + n), {"small"});
    fill(0, 40, large);
    for (std::size_t n = 0; n < 1500; ++n) put(key_of(20'000 + n), {"small"});
    fill(40, 70, large);
    settle();
    slots_read_by_reopening();
    // A damaged summary would have been rebuilt from the records.
    EXPECT_LT(*std::ranges::max_element(disk.reads), layout.data_offset(0));
}

TEST_F(PackTest, RecordsMaySpanSegmentsAndGroups) {
    fill(0, 14, 3'700'000);
    settle();
    slots_read_by_reopening();
    EXPECT_LT(*std::ranges::max_element(disk.reads), layout.data_offset(0));
    EXPECT_EQ(count(0, 14, 3'700'000), 14U);
}

TEST_F(PackTest, APurgeReadsPacks) {
    fill(0, 104, large);
    settle();
    disk.reads.clear();
    EXPECT_EQ(run(store->remove_if([](std::string_view key) { return key.ends_with('7'); })), 10U);
    EXPECT_LE(disk.reads.size(), 5U);
}

TEST_F(PackTest, NothingIsPackedThatALostCommitCouldTakeBack) {
    fill(0, 30, large);
    run(store->sync());
    fill(30, 35, large);
    run(store->sync());
    testing::run_for(loop, 1s);
    // Both copies of the newest superblock are lost, so the end of the first group is written anew.
    std::string image = disk.contents;
    const auto generation = [&](std::size_t copy) {
        return load<std::uint64_t>(std::string_view(image).substr(copy * block_size + 24));
    };
    const std::size_t newest = generation(0) > generation(1) ? 0 : 1;
    for (const std::size_t copy : {newest, newest + 2}) image[copy * block_size + 100] ^= 1;
    open(image);
    ASSERT_EQ(keys.size(), 30U);
    run(store->remove(key_of(0)));
    fill(100, 110, large);
    settle();
    slots_read_by_reopening();
    EXPECT_TRUE(lacks(key_of(0)));
}

}  // namespace
}  // namespace portico::storage
