#include "portico/io/shared_sockets.hpp"

#include <gtest/gtest.h>

#include <future>

#include "tests/support/real_time.hpp"
#include "tests/support/temporary_folder.hpp"

namespace portico::io {
namespace {

struct SharingThread : testing::RealTime, Acceptor {
    explicit SharingThread(SharedHeap* heap = nullptr) : sockets(loop, ring, heap) { driver.add(sockets); }
    void accept(StreamPtr accepted) override { stream = std::move(accepted); }

    // A wake-up that is lost shows as a wait for the whole limit.
    template <typename Condition>
    bool sleep_until(Condition done) {
        const Instant end = std::chrono::steady_clock::now() + 60s;
        while (!done() && loop.now() < end) driver.turn(end);
        return std::chrono::steady_clock::now() < end;
    }

    SharedSockets sockets;
    StreamPtr stream;
};

TEST(SharedSockets, TwoThreadsThatSleepBetweenMessagesNeverMissOne) {
    const testing::TemporaryFolder folder;
    const std::string path = folder.write("name", "") + ".shm";
    SharingThread server;
    const SharedListener listener(server.sockets, path, server, 1);
    auto round_trips = std::async(std::launch::async, [&path] {
        SharingThread client;
        client.stream = client.sockets.dial(path, {});
        int count = 0;
        for (; count < 5000; ++count) {
            const std::string text(static_cast<std::size_t>(count % 100 == 0 ? 200'000 : 1),
                                   static_cast<char>(count));
            client.stream->write(Chain(text));
            if (!client.sleep_until([&] { return client.stream->input().size() >= text.size(); })) break;
            if (client.stream->input().take(SIZE_MAX).to_string() != text) break;
        }
        return count;
    });
    EXPECT_TRUE(server.sleep_until([&] {
        if (!server.stream) return false;
        server.stream->input_consumed();
        server.stream->write(server.stream->input().take(SIZE_MAX));
        return server.stream->finished_reading();
    }));
    EXPECT_EQ(round_trips.get(), 5000);
    EXPECT_TRUE(server.stream->input_ended());
}

TEST(SharedSockets, LentBytesOutliveTheLendersHeap) {
    const testing::TemporaryFolder folder;
    const std::string path = folder.write("name", "") + ".shm";
    const std::string text(60'000, 'x');
    SharingThread client;
    std::promise<void> listening;
    auto server = std::async(std::launch::async, [&] {
        SharedHeap heap(1 << 20);
        SharingThread thread(&heap);
        const SharedListener listener(thread.sockets, path, thread, 1);
        listening.set_value();
        thread.sleep_until([&] { return thread.stream && thread.stream->connected(); });
        thread.stream->write(Chain(text));
        thread.sleep_until([&] { return thread.stream->finished_reading(); });
        thread.stream.reset();
        thread.driver.turn(thread.loop.now());
        // It would take the lent block's place, had that been freed.
        const Chain later(std::string(text.size(), 'y'));
        return bytes_in_blocks();
    });
    listening.get_future().wait();
    client.stream = client.sockets.dial(path, {});
    EXPECT_TRUE(client.sleep_until([&] { return client.stream->input().size() == text.size(); }));
    const Chain read = client.stream->input().take(SIZE_MAX);
    client.stream->abort();
    EXPECT_GE(server.get(), 2 * text.size());
    EXPECT_TRUE(read.to_string() == text);
}

TEST(SharedSockets, ConnectionsBeyondTheLimitAreRefused) {
    const testing::TemporaryFolder folder;
    const std::string path = folder.write("name", "") + ".shm";
    SharingThread both;
    EXPECT_EQ(both.sockets.dial(path, {}), nullptr);
    EXPECT_EQ(errno, ENOENT);
    const SharedListener listener(both.sockets, path, both, 1);
    const StreamPtr dialled = both.sockets.dial(path, {});
    ASSERT_TRUE(both.run_until([&] { return dialled->failed(); }));
    EXPECT_EQ(dialled->error(), StreamError::refused);
    EXPECT_EQ(both.sockets.dial(path, {}), nullptr);
    EXPECT_EQ(errno, EPROTO);
}

}  // namespace
}  // namespace portico::io
