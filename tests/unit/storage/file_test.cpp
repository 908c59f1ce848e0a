// The store on a real file and a real ring.
#include <gmock/gmock.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <csignal>
#include <sstream>
#include <thread>

#include "harness.hpp"
#include "tests/support/real_time.hpp"
#include "tests/support/temporary_folder.hpp"

namespace portico::storage {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

class FileStore : public testing::RealTime, public Harness {
  public:
    void open(const std::string& path, std::uint64_t size) { open_all({path}, size); }
    void open_all(const std::vector<std::string>& paths, std::uint64_t size = min_store_size) {
        close();
        store =
            open_store({.path = paths, .size = size, .device_timeout = device_timeout}, loop, ring, *this);
    }

    Duration device_timeout{};

  private:
    void run_task(io::Task<> task) override {
        io::Fiber fiber(loop);
        fiber.start(std::move(task));
        ASSERT_TRUE(run_until([&] { return !fiber.running(); }));
    }
};

class FileTest : public ::testing::Test, public FileStore {
  protected:
    void TearDown() override { close(); }
    void open(std::uint64_t size = min_store_size) { FileStore::open(path, size); }

    std::string contents() const {
        std::ostringstream bytes;
        bytes << std::ifstream(path, std::ios::binary).rdbuf();
        return bytes.str();
    }

    void expect_refusal(const std::string& reason, std::uint64_t size = min_store_size) {
        const std::string before = contents();
        FileStore other;
        EXPECT_THAT([&] { other.open(path, size); },
                    ThrowsMessage<Error>(AllOf(HasSubstr(path), HasSubstr(reason))));
        EXPECT_TRUE(contents() == before);
    }

    testing::TemporaryFolder folder;
    const std::string path = folder.path() + "/store";
};

TEST_F(FileTest, WrapsAroundAndReopens) {
    open();
    EXPECT_EQ(std::filesystem::file_size(path), min_store_size);
    fill(0, 100, 400'000);
    const std::set<std::string> before = keys;
    open();
    EXPECT_EQ(keys, before);
    EXPECT_EQ(count(0, 100, 400'000), before.size());
    EXPECT_EQ(count(70, 100, 400'000), 30U);
}

TEST_F(FileTest, SurvivesAKill) {
    const pid_t child = ::fork();
    if (child == 0) {
        FileStore doomed;
        doomed.open(path, min_store_size);
        doomed.fill(0, 100);
        doomed.run(doomed.store->remove(key_of(0)));
        doomed.run(doomed.store->sync());
        doomed.fill(100, 110, mib);
        ::raise(SIGKILL);
    }
    int status = 0;
    ASSERT_EQ(::waitpid(child, &status, 0), child);
    ASSERT_TRUE(WIFSIGNALED(status));
    open();
    EXPECT_TRUE(lacks(key_of(0)));
    EXPECT_EQ(count(1, 100), 99U);
    EXPECT_EQ(count(100, 110, mib) + 99, keys.size());
}

TEST_F(FileTest, TruncationLosesOnlyWhatWasCutOff) {
    open();
    fill(0, 100, 100'000);
    run(store->remove(key_of(0)));
    close();
    std::filesystem::resize_file(path, 6 * mib + 123);
    open();
    EXPECT_TRUE(lacks(key_of(0)));
    EXPECT_EQ(count(1, 50, 100'000), 49U);
    EXPECT_EQ(count(55, 100, 100'000), 0U);
    EXPECT_EQ(std::filesystem::file_size(path), min_store_size);
}

TEST_F(FileTest, ResizingKeepsTheNewestThatFit) {
    open();
    fill(0, 100, 100'000);
    run(store->remove(key_of(0)));
    run(store->update_meta(key_of(1), io::Chain("newer")));
    open(40 * mib);
    EXPECT_EQ(std::filesystem::file_size(path), 40 * mib);
    EXPECT_TRUE(lacks(key_of(0)));
    EXPECT_TRUE(has(key_of(1), {"newer", body_of(1, 100'000)}));
    fill(100, 300, 100'000);
    EXPECT_EQ(keys.size(), 299U);

    open();
    EXPECT_EQ(std::filesystem::file_size(path), min_store_size);
    EXPECT_EQ(count(160, 300, 100'000), 140U);
    EXPECT_EQ(count(0, 100, 100'000), 0U);
    EXPECT_FALSE(std::filesystem::exists(path + ".resizing"));
}

TEST_F(FileTest, AResizeWithoutRoomLeavesTheStore) {
    open();
    fill(0, 10);
    close();
    rlimit before{};
    ASSERT_EQ(::getrlimit(RLIMIT_FSIZE, &before), 0);
    const rlimit small{20 * mib, before.rlim_max};
    const auto handler = std::signal(SIGXFSZ, SIG_IGN);
    ASSERT_EQ(::setrlimit(RLIMIT_FSIZE, &small), 0);
    expect_refusal("cannot allocate", 40 * mib);
    ASSERT_EQ(::setrlimit(RLIMIT_FSIZE, &before), 0);
    std::signal(SIGXFSZ, handler);
    EXPECT_FALSE(std::filesystem::exists(path + ".resizing"));
    open();
    EXPECT_EQ(count(0, 10), 10U);
}

TEST_F(FileTest, AResizeLeavesAnotherStoreThatIsInItsWay) {
    FileStore::open(path + ".resizing", min_store_size);
    fill(0, 10);
    open();
    fill(10, 20);
    close();
    expect_refusal("belongs to another store", 40 * mib);
    FileStore::open(path + ".resizing", min_store_size);
    EXPECT_EQ(count(0, 10), 10U);
}

io::Task<bool> put_while_removing(Store& store, std::string key) {
    io::FiberGroup removers(io::Fiber::current().loop());
    removers.spawn(
        [](Store& from, std::string what) -> io::Task<> { co_await from.remove_durably(what); }(store, key));
    while (store.may_contain(key)) co_await io::yield();
    co_await store.put(key, object(1).value(), {});
    while (removers.size() > 0) co_await io::sleep(1ms);
    co_return store.may_contain(key);
}

TEST_F(FileTest, ADurableRemovalLeavesALaterPutOnAnotherDevice) {
    open();
    fill(0, 10);
    open_all({path, path + "2"});
    for (std::size_t n = 0; n < 10; ++n) EXPECT_TRUE(run(put_while_removing(*store, key_of(n)))) << n;
}

TEST_F(FileTest, ADeviceCanBeAddedAndOneThatWasLeftOutIsEmptied) {
    const std::string second = path + "2";
    open();
    const std::uint64_t identity = store->identity();
    fill(0, 100);
    open_all({second, path});
    EXPECT_EQ(store->identity(), identity);
    EXPECT_EQ(count(0, 100), 100U);
    fill(50, 300);
    EXPECT_EQ(metric("objects"), 300U);
    EXPECT_EQ(run(store->remove_if([](std::string_view key) { return key.ends_with('0'); })), 30U);
    open_all({path, second});
    EXPECT_EQ(count(0, 300), 270U);

    open();
    const std::set<std::string> on_the_first = keys;
    EXPECT_NEAR(on_the_first.size(), 180, 30);
    open_all({path, second});
    EXPECT_TRUE(keys == on_the_first);
}

TEST_F(FileTest, ADeviceThatIsGoneAtTheStartIsDroppedAndComesBackEmpty) {
    const std::string mount = folder.path() + "/mount";
    const std::vector<std::string> paths{mount + "/store", path};
    EXPECT_THAT([&] { open_all(paths); }, ThrowsMessage<Error>(HasSubstr("No such file")));
    std::filesystem::create_directory(mount);
    open_all(paths);
    const std::uint64_t identity = store->identity();
    fill(0, 100);
    close();

    std::filesystem::rename(mount, mount + ".away");
    {
        const std::jthread mounter([&] {
            std::this_thread::sleep_for(200ms);
            std::filesystem::rename(mount + ".away", mount);
        });
        device_timeout = 1min;
        open_all(paths);
    }
    EXPECT_EQ(metric("failed_devices"), 0U);
    close();
    std::filesystem::rename(mount, mount + ".away");
    device_timeout = 0s;
    open_all(paths);
    const std::set<std::string> kept = keys;
    EXPECT_NEAR(kept.size(), 50, 20);
    EXPECT_EQ(count(0, 100), kept.size());
    EXPECT_EQ(store->identity(), identity);
    EXPECT_EQ(metric("failed_devices"), 1U);

    std::filesystem::rename(mount + ".away", mount);
    open_all(paths);
    EXPECT_TRUE(keys == kept);
    EXPECT_EQ(metric("failed_devices"), 0U);
}

TEST_F(FileTest, ASparseStoreIsFilledInIfThereIsRoom) {
    open();
    fill(0, 10);
    close();
    std::filesystem::resize_file(path, 4 * mib);
    std::filesystem::resize_file(path, min_store_size);
    open();
    struct stat status {};
    ASSERT_EQ(::stat(path.c_str(), &status), 0);
    EXPECT_GE(static_cast<std::uint64_t>(status.st_blocks) * S_BLKSIZE, min_store_size);
    EXPECT_EQ(count(0, 10), 10U);
}

TEST_F(FileTest, AKeyOnTwoDevicesIsRemovedFromBoth) {
    open();
    fill(0, 3);
    close();
    folder.write("copy", contents());
    open_all({path, folder.path() + "/copy"});
    EXPECT_EQ(count(0, 3), 0U);
    EXPECT_TRUE(keys.empty());
}

TEST_F(FileTest, RefusesDevicesOfDifferentStores) {
    open();
    FileStore::open(path + "2", min_store_size);
    close();
    const std::string before = contents();
    EXPECT_THAT(
        [&] {
            open_all({path, path + "2"});
        },
        ThrowsMessage<Error>(HasSubstr("belong to different stores")));
    EXPECT_THAT([&] { open_all({path, path}); }, ThrowsMessage<Error>(HasSubstr("twice")));
    EXPECT_TRUE(contents() == before);
}

TEST_F(FileTest, RefusesAStoreInUse) {
    open();
    expect_refusal("in use");
}

TEST_F(FileTest, RefusesOtherFiles) {
    folder.write("store", "my thesis");
    expect_refusal("something other than a Portico store");
    folder.write("store", std::string(mib, '\0') + "my disk image");
    expect_refusal("something other than a Portico store");
    EXPECT_THAT([&] { FileStore::open(folder.path(), min_store_size); },
                ThrowsMessage<Error>(HasSubstr("not a regular file")));
    EXPECT_THAT([&] { open(mib); }, ThrowsMessage<Error>(HasSubstr("from 16MiB")));
}

TEST_F(FileTest, RefusesANewerFormat) {
    open();
    close();
    std::string image = contents();
    image[16] = 2;
    image.replace(block_size - 8, 8, bytes_of(checksum(image.substr(0, block_size - 8))));
    folder.write("store", image);
    expect_refusal("format 2, which is newer");
}

TEST_F(FileTest, RefusesAStoreWithoutASoundSuperblock) {
    open();
    close();
    std::string image = contents();
    for (std::size_t copy = 0; copy < superblock_copies; ++copy) image[copy * block_size + 100] ^= 1;
    folder.write("store", image);
    expect_refusal("no undamaged superblock");
}

}  // namespace
}  // namespace portico::storage
