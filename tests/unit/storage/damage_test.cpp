#include "harness.hpp"
#include "portico/base/error.hpp"
#include "storage/resize.hpp"

namespace portico::storage {
namespace {

class DamageTest : public ::testing::Test, public FakeStore {
  protected:
    void flip_first(std::string_view text, std::uint64_t from) {
        disk.contents.at(disk.contents.find(text, from)) ^= 4;
    }
    void flip_in_summary(std::string_view text) { flip_first(text, superblock_area_size); }
    void flip_in_records(std::string_view text) { flip_first(text, geometry.data_offset(0)); }
    void wipe(std::uint64_t offset, std::size_t size) { disk.contents.replace(offset, size, size, '\0'); }

    // Segment 0 holds keys 0 to 9, and segment 1 replaces key 0 and removes key 1. Keys from 100 on follow.
    void write_history() {
        fill(0, 10);
        put("filler", object(0, mib));
        put(key_of(0), {"replacement"});
        run(store->remove(key_of(1)));
        put("filler", object(0, mib));
        fill(100, 110);
        close();
    }
};

TEST_F(DamageTest, AFlippedBitInAValueLosesThatKeyAlone) {
    write_history();
    flip_in_records("replacement");
    for (int round = 0; round < 2; ++round) {
        open();
        EXPECT_TRUE(lacks(key_of(0)));
        EXPECT_FALSE(keys.contains(key_of(0)));
        EXPECT_EQ(metric("corrupt_records"), round == 0 ? 1U : 0U);
        EXPECT_EQ(count(2, 10), 8U);
    }
}

TEST_F(DamageTest, ADamagedUpdateDoesNotBringTheOldMetaBack) {
    fill(0, 1);
    run(store->update_meta(key_of(0), io::Chain("newer")));
    close();
    flip_in_records("newer");
    open();
    EXPECT_TRUE(lacks(key_of(0)));
}

TEST_F(DamageTest, LostSummariesAreRebuiltFromTheRecords) {
    write_history();
    wipe(superblock_area_size, geometry.data_offset(0) - superblock_area_size);
    open();
    fill(110, 111);
    open();
    EXPECT_LT(metric("read_bytes"), mib);
    EXPECT_TRUE(has(key_of(0), {"replacement"}));
    EXPECT_TRUE(lacks(key_of(1)));
    EXPECT_EQ(count(2, 111), 19U);
}

TEST_F(DamageTest, LostRecordsStillCoverWhatTheyReplaced) {
    write_history();
    wipe(geometry.data_offset(mib), disk.contents.size() - geometry.data_offset(mib));
    open();
    EXPECT_TRUE(lacks(key_of(0)));
    EXPECT_TRUE(lacks(key_of(1)));
    EXPECT_EQ(count(2, 10), 8U);
}

TEST_F(DamageTest, LosingBothCopiesOfATombstoneDropsAllThatIsOlder) {
    write_history();
    flip_first(key_of(1), geometry.slot_offset(mib));
    flip_first(key_of(1), geometry.data_offset(mib));
    for (int round = 0; round < 2; ++round) {
        open();
        EXPECT_EQ(count(0, 10), 0U);
        EXPECT_EQ(count(100, 110), 10U);
    }
}

TEST_F(DamageTest, EvictionNamesKeysWhoseSummaryIsDamaged) {
    fill(0, 10);
    run(store->sync());
    flip_in_summary(key_of(3));
    fill(1000, 1020, mib);
    EXPECT_EQ(metric("objects"), keys.size());
    EXPECT_EQ(metric("lost_keys"), 0U);
}

TEST_F(DamageTest, APurgeCoversAKeyThatCannotBeRead) {
    fill(0, 10);
    put("filler", object(0, mib));
    run(store->sync());
    flip_in_summary(key_of(3));
    flip_in_records(key_of(3));
    run(store->remove_if([](std::string_view key) { return key == key_of(3); }));
    EXPECT_FALSE(store->may_contain(key_of(3)));
    EXPECT_EQ(metric("lost_keys"), 1U);
    fill(20, 30);
    open();
    EXPECT_EQ(count(20, 30), 10U);
}

TEST_F(DamageTest, AnyOneSuperblockMayBeLost) {
    write_history();
    const std::string original = disk.contents;
    std::string image;
    for (std::size_t copy = 0; copy < superblock_copies; ++copy) {
        image = original;
        image[copy * block_size + 17] ^= 1;
        open(image);
        EXPECT_EQ(count(100, 110), 10U);
    }
}

TEST_F(DamageTest, OneFlippedBitAnywhereLosesAtMostOneKey) {
    // Small values, so that most flips hit a header, a key or a summary.
    for (std::size_t n = 0; n < 30; ++n) put(key_of(n), {"old"});
    run(store->sync());
    fill(0, 20, 8);
    for (std::size_t n = 20; n < 30; ++n) run(store->remove(key_of(n)));
    close();
    const std::string original = disk.contents;
    std::string image;
    std::mt19937 random(1);
    for (int round = 0; round < 40; ++round) {
        image = original;
        const std::uint64_t at = round % 2 == 0 ? geometry.slot_offset(0) + random() % 2000
                                                : geometry.data_offset(random() % (2 * block_size));
        image[at] = static_cast<char>(image[at] ^ 1 << random() % 8);
        open(image);
        EXPECT_GE(count(0, 20, 8), 19U);
        EXPECT_EQ(count(20, 30), 0U);
    }
}

TEST_F(DamageTest, AKeyDroppedForAPassingReadErrorStaysGone) {
    fill(0, 2);
    run(store->sync());
    disk.fails = [](FakeDisk::Action action, std::uint64_t) { return action == FakeDisk::Action::read; };
    EXPECT_TRUE(lacks(key_of(0)));
    EXPECT_EQ(metric("io_errors"), 1U);
    disk.fails = nullptr;
    open();
    EXPECT_EQ(keys, std::set{key_of(1)});
}

TEST_F(DamageTest, AFailedWriteLosesOnlyItsRecords) {
    fill(0, 10);
    run(store->sync());
    disk.fails = [&](FakeDisk::Action action, std::uint64_t offset) {
        return action == FakeDisk::Action::write && offset >= geometry.data_offset(0);
    };
    put(key_of(0), {"replacement"});
    EXPECT_FALSE(run(store->sync()));
    disk.fails = nullptr;
    fill(10, 20);
    EXPECT_TRUE(run(store->sync()));
    open();
    EXPECT_TRUE(lacks(key_of(0)));
    EXPECT_EQ(count(1, 20), 19U);
}

TEST_F(DamageTest, ABadSectorInASlotLosesNothing) {
    disk.fails = [&](FakeDisk::Action, std::uint64_t offset) { return offset == geometry.slot_offset(0); };
    fill(0, 10);
    testing::run_for(loop, 2s);
    const std::uint64_t commits = metric("commits");
    testing::run_for(loop, 2s);
    EXPECT_EQ(metric("commits"), commits);
    open();
    EXPECT_EQ(count(0, 10), 10U);
}

TEST_F(DamageTest, APurgeDuringAnOutageDropsOnlyWhatItMatches) {
    fill(0, 10);
    run(store->sync());
    disk.fails = [](FakeDisk::Action action, std::uint64_t) { return action != FakeDisk::Action::read; };
    for (const std::size_t n : {0, 1})
        EXPECT_EQ(run(store->remove_if([n](std::string_view key) { return key == key_of(n); })), 1U);
    disk.fails = nullptr;
    testing::run_for(loop, 1s);
    open();
    EXPECT_EQ(count(0, 2), 0U);
    EXPECT_EQ(count(2, 10), 8U);
}

TEST_F(DamageTest, ADurableRemovalCoversAKeyThatWasDroppedUnread) {
    write_history();
    disk.fails = [&](FakeDisk::Action action, std::uint64_t offset) {
        return action == FakeDisk::Action::read &&
               (offset == geometry.slot_offset(0) || offset == geometry.data_offset(0));
    };
    open();
    ASSERT_FALSE(store->may_contain(key_of(5)));
    EXPECT_TRUE(run(store->remove_durably(key_of(5))));
    FakeStore after;
    after.open(disk.durable);
    EXPECT_TRUE(after.lacks(key_of(5)));
}

TEST_F(DamageTest, AResizeStopsAtAReadError) {
    fill(0, 10);
    close();
    FakeDisk blank;
    FakeDevice from(disk, 1);
    FakeDevice to(blank, 1);
    Log source(from, "old", *Superblocks::read(from, "old"), loop, tuning);
    Log target(to, "new", Superblocks::create(to, "new", min_store_size, {1}), loop, tuning);
    disk.fails = [&](FakeDisk::Action, std::uint64_t offset) { return offset >= geometry.data_offset(0); };
    EXPECT_THROW(copy_values(source, target), Error);
}

TEST_F(DamageTest, ADeadDeviceRefusesPutsUntilItIsBack) {
    fill(0, 10);
    run(store->sync());
    disk.fails = [](FakeDisk::Action action, std::uint64_t) { return action != FakeDisk::Action::read; };
    testing::run_for(loop, 1s);
    fill(10, 15, mib);
    EXPECT_FALSE(run(store->sync()));
    EXPECT_EQ(put(key_of(0), {"replacement"}), PutResult::io_error);
    EXPECT_TRUE(lacks(key_of(0)));
    testing::run_for(loop, 1s);
    disk.fails = nullptr;
    testing::run_for(loop, 1s);
    fill(20, 30);
    open();
    EXPECT_TRUE(lacks(key_of(0)));
    EXPECT_EQ(count(1, 10), 9U);
    EXPECT_EQ(count(20, 30), 10U);
}

}  // namespace
}  // namespace portico::storage
