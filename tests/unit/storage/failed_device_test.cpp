// Devices of a set that fail while it runs.
#include "harness.hpp"
#include "storage/device_set.hpp"

namespace portico::storage {
namespace {

class FailedDeviceTest : public ::testing::Test, public Harness {
  protected:
    using Action = FakeDisk::Action;
    static constexpr std::size_t stored = 300;

    FailedDeviceTest() {
        const DeviceSet::Opener open = [this](std::size_t number, Listener& listener) {
            auto device = std::make_unique<FakeDevice>(disks.at(number), 1);
            const Superblocks superblocks = Superblocks::create(*device, "fake", min_store_size, {7, 1, 1});
            auto member =
                std::make_unique<LogStore>(std::move(device), "fake", superblocks, loop, listener, Tuning());
            members.push_back(member.get());
            return member;
        };
        store = std::make_unique<DeviceSet>(disks.size(), 0, open, loop, *this);
        fill(0, stored);
        run(store->sync());
    }
    ~FailedDeviceTest() override { close(); }

    void lost_unnamed_keys() override { ++losses; }

    void break_disk(std::size_t number) {
        disks.at(number).fails = [](Action, std::uint64_t) { return true; };
    }
    std::vector<std::size_t> held_by(std::size_t number) const {
        std::vector<std::size_t> held;
        for (std::size_t n = 0; n < stored; ++n) {
            if (members.at(number)->may_contain(key_of(n))) held.push_back(n);
        }
        return held;
    }
    // As a power cut would leave it.
    Superblock superblock_of(std::size_t number) const {
        FakeDisk copy;
        copy.load(disks.at(number).durable);
        FakeDevice device(copy, 1);
        return Superblocks::read(device, "copy")->current();
    }

    io::Loop loop;
    std::array<FakeDisk, 3> disks;
    std::vector<LogStore*> members;
    int losses = 0;

  private:
    void run_task(io::Task<> task) override {
        io::Fiber fiber(loop);
        fiber.start(std::move(task));
        ASSERT_TRUE(testing::run_until(loop, 1h, [&] { return !fiber.running(); }));
    }
};

TEST_F(FailedDeviceTest, ItCostsOnlyItsOwnObjects) {
    const std::vector<std::size_t> lost = held_by(0);
    const std::uint64_t capacity = store->capacity();
    break_disk(0);
    EXPECT_FALSE(run(store->remove_durably(key_of(lost.front()))));
    testing::run_for(loop, 10s);

    EXPECT_EQ(metric("failed_devices"), 1U);
    EXPECT_EQ(losses, 1);
    EXPECT_EQ(store->identity(), 7U);
    EXPECT_EQ(store->capacity(), capacity / 3 * 2);
    EXPECT_EQ(metric("capacity_bytes"), store->capacity());
    EXPECT_EQ(metric("objects"), stored - lost.size());
    EXPECT_EQ(count(0, stored), stored - lost.size());

    for (const std::size_t n : lost) keys.erase(key_of(n));
    fill(0, stored);
    EXPECT_EQ(count(0, stored), stored);
    EXPECT_EQ(run(store->remove_if([](std::string_view key) { return key.ends_with('0'); })), stored / 10);
    EXPECT_TRUE(run(store->remove_durably(key_of(lost.back()))));
    EXPECT_TRUE(run(store->sync()));
}

TEST_F(FailedDeviceTest, NoRemovalCountsAsDurableUntilTheOthersHaveLeftItBehind) {
    const std::string key = key_of(held_by(1).front());
    break_disk(1);
    while (!run(store->remove_durably(key))) testing::run_for(loop, 1ms);
    for (const std::size_t survivor : {0, 2})
        EXPECT_GT(superblock_of(survivor).lineage.served_by, superblock_of(1).lineage.opened_by);
    EXPECT_EQ(superblock_of(0).lineage.opened_by, superblock_of(2).lineage.served_by);
}

TEST_F(FailedDeviceTest, OneThatRecoversStaysOutAndIsMarkedAsEmpty) {
    const std::vector<std::size_t> lost = held_by(2);
    break_disk(2);
    run(store->remove(key_of(lost.front())));
    testing::run_for(loop, 10s);
    disks[2].fails = nullptr;
    testing::run_for(loop, 30s);
    EXPECT_EQ(count(0, stored), stored - lost.size());
    EXPECT_EQ(superblock_of(2).tail, superblock_of(2).head);
}

TEST_F(FailedDeviceTest, OneThatCannotBeReadIsDroppedToo) {
    disks[1].fails = [](Action action, std::uint64_t) { return action == Action::read; };
    EXPECT_TRUE(lacks(key_of(held_by(1).front())));
    testing::run_for(loop, 10s);
    EXPECT_TRUE(members[1]->is_dropped());
}

TEST_F(FailedDeviceTest, APurgeThatIsUnderWayEnds) {
    const std::size_t kept = stored - held_by(0).size();
    disks[0].latency = 300ms;
    break_disk(0);
    while (!members[0]->is_dropped()) run(store->remove_if([](std::string_view) { return false; }));
    EXPECT_TRUE(run(store->sync()));
    EXPECT_EQ(count(0, stored), kept);
}

TEST_F(FailedDeviceTest, TwoMayFailOneAfterTheOther) {
    const std::size_t kept = held_by(2).size();
    for (const std::size_t number : {0, 1}) {
        break_disk(number);
        run(store->remove(key_of(held_by(number).front())));
        testing::run_for(loop, 2s);
    }
    testing::run_for(loop, 10s);
    EXPECT_EQ(metric("failed_devices"), 2U);
    EXPECT_EQ(count(0, stored), kept);
    fill(1000, 1100);
    EXPECT_EQ(count(1000, 1100), 100U);
}

TEST_F(FailedDeviceTest, BadSectorsAndShortOutagesDropNothing) {
    disks[0].fails = [](Action action, std::uint64_t offset) {
        return action == Action::read && offset >= superblock_area_size;
    };
    for (const std::size_t n : held_by(0)) {
        EXPECT_TRUE(lacks(key_of(n)));
        testing::run_for(loop, 200ms);
    }
    break_disk(1);
    run(store->remove(key_of(held_by(1).front())));
    testing::run_for(loop, 3s);
    disks[1].fails = nullptr;
    testing::run_for(loop, 10s);
    EXPECT_EQ(metric("failed_devices"), 0U);
}

TEST_F(FailedDeviceTest, AnOutageOfAllDropsNone) {
    for (std::size_t number = 0; number < disks.size(); ++number) {
        break_disk(number);
        run(store->remove(key_of(held_by(number).front())));
    }
    testing::run_for(loop, 60s);
    for (FakeDisk& disk : disks) {
        disk.fails = nullptr;
        testing::run_for(loop, 1s);
    }
    testing::run_for(loop, 10s);
    EXPECT_EQ(metric("failed_devices"), 0U);
    EXPECT_EQ(count(0, stored), stored - disks.size());
}

}  // namespace
}  // namespace portico::storage
