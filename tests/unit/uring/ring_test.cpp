#include "portico/io/ring.hpp"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>

#include "portico/io/signals.hpp"
#include "tests/support/real_time.hpp"
#include "tests/support/temporary_folder.hpp"

namespace portico::io {
namespace {

class RingTest : public ::testing::Test, public testing::RealTime {
  protected:
    // So small that the tests overflow both queues.
    RingTest() : RealTime(4) {}

    FileDescriptor open_file(std::string_view contents) {
        return FileDescriptor(::open(folder.write("file", contents).c_str(), O_RDWR));
    }

    Task<> read_into(std::vector<std::string>& results, int fd, std::uint64_t offset, std::size_t size) {
        const WritableBlock buffer = allocate_block(size);
        const std::int64_t got = co_await ring.read(fd, offset, buffer.space.first(size), buffer.block);
        results.push_back(got < 0 ? errno_text(static_cast<int>(-got))
                                  : std::string(buffer.space.data(), static_cast<std::size_t>(got)));
    }

    Task<> write_and_sync(int fd, std::string_view text) {
        const Slice slice = Chain(text).gather(text.size());
        EXPECT_EQ(co_await ring.write(fd, 2, slice.bytes, slice.block), std::ssize(text));
        EXPECT_EQ(co_await ring.sync_data(fd), 0);
    }

    void finish_fibers() {
        ASSERT_TRUE(run_until([&] { return fibers.size() == 0; }));
    }

    testing::TemporaryFolder folder;
    std::vector<std::string> reads;
    FiberGroup fibers{loop};
};

struct Pipe {
    Pipe() {
        std::array<int, 2> ends{};
        EXPECT_EQ(::pipe(ends.data()), 0);
        out = FileDescriptor(ends[0]);
        in = FileDescriptor(ends[1]);
    }
    void put(std::string_view text) const {
        EXPECT_EQ(::write(in.get(), text.data(), text.size()), std::ssize(text));
    }
    FileDescriptor out;
    FileDescriptor in;
};

TEST_F(RingTest, WritesAndReadsUpToTheEndOfAFile) {
    const FileDescriptor file = open_file("abcdefg");
    fibers.spawn(write_and_sync(file.get(), "XY"));
    finish_fibers();
    fibers.spawn(read_into(reads, file.get(), 1, 100));
    finish_fibers();
    EXPECT_EQ(reads, std::vector<std::string>{"bXYefg"});
}

TEST_F(RingTest, GivesErrors) {
    fibers.spawn(read_into(reads, -1, 0, 1));
    finish_fibers();
    EXPECT_EQ(reads, std::vector{errno_text(EBADF)});
}

TEST_F(RingTest, CarriesOnAfterAShortRead) {
    const Pipe pipe;
    pipe.put("ab");
    fibers.spawn(read_into(reads, pipe.out.get(), 0, 4));
    run_turns();
    EXPECT_TRUE(reads.empty());
    pipe.put("cd");
    finish_fibers();
    EXPECT_EQ(reads, std::vector<std::string>{"abcd"});
}

TEST_F(RingTest, LosesNothingWhenItsQueuesOverflow) {
    const FileDescriptor file = open_file("x");
    for (int i = 0; i < 1000; ++i) fibers.spawn(read_into(reads, file.get(), 0, 1));
    finish_fibers();
    EXPECT_EQ(reads, std::vector<std::string>(1000, "x"));
}

TEST_F(RingTest, CancelsTheRequestOfADestroyedTask) {
    const Pipe pipe;
    fibers.spawn(read_into(reads, pipe.out.get(), 0, 2));
    ASSERT_TRUE(run_until([&] { return ring.in_flight() == 1; }));
    fibers.cancel_all();
    ASSERT_TRUE(run_until([&] { return ring.in_flight() == 0; }));
    pipe.put("ok");
    fibers.spawn(read_into(reads, pipe.out.get(), 0, 2));
    finish_fibers();
    EXPECT_EQ(reads, std::vector<std::string>{"ok"});
}

TEST_F(RingTest, MakesNoSystemCallWhenIdle) {
    const pid_t child = ::fork();
    if (child == 0) {
        // From here on, any call but read, write and exit kills the child.
        if (::prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) != 0) ::_exit(2);
        for (int i = 0; i < 100; ++i) {
            ring.poll();
            ring.flush();
        }
        ::syscall(SYS_exit, 0);
    }
    int status = 0;
    ASSERT_EQ(::waitpid(child, &status, 0), child);
    if (WIFEXITED(status) && WEXITSTATUS(status) == 2) GTEST_SKIP() << "NOT RUN: strict seccomp is refused";
    EXPECT_EQ(status, 0);
}

TEST_F(RingTest, SignalsReachTheHandler) {
    sigset_t before;
    ::pthread_sigmask(SIG_SETMASK, nullptr, &before);
    std::vector<int> received;
    Signals signals([&](int signal) { received.push_back(signal); });
    driver.add(signals);
    const std::vector<int> sent{SIGHUP, SIGINT, SIGTERM};
    for (const int signal : sent) ASSERT_EQ(::raise(signal), 0);
    ASSERT_TRUE(run_until([&] { return received.size() == sent.size(); }));
    EXPECT_EQ(received, sent);
    ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

}  // namespace
}  // namespace portico::io
