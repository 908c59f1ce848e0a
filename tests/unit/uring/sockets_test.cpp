#include "portico/io/sockets.hpp"

#include <gmock/gmock.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <random>

#include "tests/support/real_time.hpp"
#include "tests/support/temporary_folder.hpp"

namespace portico::io {
namespace {

using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

const Endpoint any_loopback_port = *Endpoint::parse("127.0.0.1:0");
// More than the kernel buffers for one connection.
constexpr std::size_t flood_size = std::size_t{64} << 20;

struct WakeCount final : Waker {
    using Waker::Waker;
    ~WakeCount() override = default;
    void run() override { ++count; }
    int count = 0;
};

Chain flood() {
    const Chain piece(std::string(1 << 20, 'x'));
    Chain chain;
    while (chain.size() < flood_size) chain.append(piece.share());
    return chain;
}

class SocketsTest : public ::testing::Test, public testing::RealTime, public Acceptor {
  protected:
    explicit SocketsTest(SocketOptions options = {1h, 1h}) : sockets(loop, ring, options) {}
    void accept(StreamPtr stream) override { accepted.push_back(std::move(stream)); }

    void connect() {
        client = sockets.dial(listener->local());
        ASSERT_TRUE(run_until([&] { return client->connected() && !accepted.empty(); }));
        server = std::move(accepted.back());
        accepted.clear();
    }

    std::string read_to_end(Stream& stream) {
        std::string text;
        EXPECT_TRUE(run_until([&] {
            text += stream.input().take(SIZE_MAX).to_string();
            stream.input_consumed();
            return stream.finished_reading();
        }));
        return text;
    }

    Sockets sockets;
    WakeCount wakes{loop};
    std::optional<SocketListener> listener{std::in_place, sockets, any_loopback_port, *this, 1000};
    std::vector<StreamPtr> accepted;
    StreamPtr client;
    StreamPtr server;
};

TEST_F(SocketsTest, SendsWhatWasWrittenBeforeConnectingAndHalfCloses) {
    client = sockets.dial(listener->local());
    client->write(Chain("ques"));
    client->write(Chain("tion"));
    client->end_output();
    ASSERT_TRUE(run_until([&] { return !accepted.empty(); }));
    server = std::move(accepted[0]);
    EXPECT_EQ(read_to_end(*server), "question");
    EXPECT_EQ(server->remote(), client->local());
    EXPECT_EQ(server->local(), client->remote());
    server->write(Chain("answer"));
    server.reset();
    EXPECT_EQ(read_to_end(*client), "answer");
    EXPECT_TRUE(client->input_ended());
    EXPECT_FALSE(client->failed());
    client.reset();
    EXPECT_TRUE(run_until([&] { return sockets.open_streams() == 0; }));
}

TEST_F(SocketsTest, KeepsBytesInOrderOverManyConnections) {
    // More at once than there are receive buffers.
    constexpr std::size_t connections = 400;
    std::mt19937 random(1);
    std::string text(300'000, '\0');
    for (char& c : text) c = static_cast<char>(random());
    const Chain bytes(text);
    std::vector<StreamPtr> clients;
    for (std::size_t i = 0; i < connections; ++i) clients.push_back(sockets.dial(listener->local()));
    ASSERT_TRUE(run_until([&] { return accepted.size() == connections; }));
    for (const StreamPtr& stream : clients) {
        for (Chain rest = bytes.share(); !rest.empty();) stream->write(rest.take(1 + random() % 3000));
    }
    clients.clear();
    for (const StreamPtr& stream : accepted) ASSERT_TRUE(read_to_end(*stream) == text);
}

TEST_F(SocketsTest, AReaderThatStopsHoldsTheWriterBack) {
    connect();
    client->write(flood());
    ASSERT_TRUE(run_until([&] { return server->input().size() >= min_input_capacity; }));
    run_turns(500);
    EXPECT_LT(server->input().size(), 3 * min_input_capacity);
    EXPECT_EQ(client->write_space(), 0U);

    client->set_waker(&wakes);
    client->end_output();
    EXPECT_EQ(read_to_end(*server).size(), flood_size);
    EXPECT_EQ(wakes.count, 1);
    EXPECT_EQ(client->backlog(), 0U);
}

TEST_F(SocketsTest, ReportsARefusal) {
    const Endpoint closed = listener->local();
    run_turns();
    listener.reset();
    client = sockets.dial(closed);
    client->set_waker(&wakes);
    ASSERT_TRUE(run_until([&] { return wakes.count > 0; }));
    EXPECT_EQ(client->error(), StreamError::refused);
    EXPECT_FALSE(client->connected());
    EXPECT_NO_THROW(listener.emplace(sockets, closed, *this, 1));
}

TEST_F(SocketsTest, AbortIsAResetAndEarlierInputStays) {
    connect();
    server->write(Chain("part"));
    ASSERT_TRUE(run_until([&] { return server->backlog() == 0; }));
    server->write(Chain("dropped"));
    server->abort();
    EXPECT_EQ(read_to_end(*client), "part");
    EXPECT_EQ(client->error(), StreamError::reset);
    EXPECT_FALSE(client->input_ended());
}

TEST_F(SocketsTest, AResetThatASendMeetsIsNoOrderlyEnd) {
    connect();
    client->write(flood());
    server->write(flood());
    ASSERT_TRUE(run_until([&] { return client->input().size() >= 2 * min_input_capacity; }));
    server->abort();
    ASSERT_TRUE(run_until([&] { return client->failed(); }));
    EXPECT_FALSE(client->input_ended());
    EXPECT_EQ(client->backlog(), 0U);
}

TEST_F(SocketsTest, AReplySurvivesClosingWithUnreadInput) {
    connect();
    client->write(flood());
    ASSERT_TRUE(run_until([&] { return !server->input().empty(); }));
    server->write(Chain("too large"));
    server.reset();
    ASSERT_TRUE(run_until([&] { return client->backlog() == 0; }));
    EXPECT_EQ(read_to_end(*client), "too large");
    EXPECT_FALSE(client->failed());
}

class ImpatientSocketsTest : public SocketsTest {
  protected:
    ImpatientSocketsTest() : SocketsTest({20ms, 20ms}) {}
};

TEST_F(ImpatientSocketsTest, LingeringEnds) {
    connect();
    server.reset();
    EXPECT_TRUE(run_until([&] { return sockets.open_streams() == 1; }));
}

TEST_F(ImpatientSocketsTest, ABacklogThatIsNeverTakenEndsInAReset) {
    connect();
    server->write(flood());
    server.reset();
    ASSERT_TRUE(run_until([&] { return sockets.open_streams() == 1; }));
    EXPECT_LT(read_to_end(*client).size(), flood_size);
    EXPECT_EQ(client->error(), StreamError::reset);
}

TEST_F(SocketsTest, ClientsBeyondTheLimitWait) {
    listener.emplace(sockets, any_loopback_port, *this, 1);
    connect();
    const StreamPtr second = sockets.dial(listener->local());
    ASSERT_TRUE(run_until([&] { return second->connected(); }));
    run_turns();
    EXPECT_TRUE(accepted.empty());
    client.reset();
    server.reset();
    EXPECT_TRUE(run_until([&] { return accepted.size() == 1; }));
    EXPECT_EQ(listener->connections(), 1U);
}

TEST_F(SocketsTest, ClientsWaitWhileDescriptorsAreOut) {
#ifdef __SANITIZE_ADDRESS__
    GTEST_SKIP() << "NOT RUN: the sanitizers need descriptors of their own to check a type";
#endif
    const StreamPtr waiting = sockets.dial(listener->local());
    rlimit before{};
    ASSERT_EQ(::getrlimit(RLIMIT_NOFILE, &before), 0);
    const rlimit exhausted{static_cast<rlim_t>(FileDescriptor(::dup(2)).get()), before.rlim_max};
    ASSERT_EQ(::setrlimit(RLIMIT_NOFILE, &exhausted), 0);
    run_turns();
    const std::size_t accepted_meanwhile = accepted.size();
    const StreamPtr unlucky = sockets.dial(listener->local());
    ASSERT_EQ(::setrlimit(RLIMIT_NOFILE, &before), 0);
    EXPECT_EQ(accepted_meanwhile, 0U);
    EXPECT_EQ(unlucky->error(), StreamError::no_resources);
    EXPECT_TRUE(run_until([&] { return accepted.size() == 1; }));
}

TEST_F(SocketsTest, NamesAPortInUse) {
    const Endpoint taken = listener->local();
    EXPECT_THAT([&] { SocketListener(sockets, taken, *this, 1); },
                ThrowsMessage<Error>(HasSubstr(taken.to_string() + ": Address already in use")));
}

TEST_F(SocketsTest, SpeaksIpv6) {
    try {
        listener.emplace(sockets, *Endpoint::parse("[::1]:0"), *this, 1);
    } catch (const Error& error) {
        GTEST_SKIP() << "NOT RUN: " << error.what();
    }
    connect();
    EXPECT_EQ(server->remote().address.to_string(), "::1");
}

TEST_F(SocketsTest, AUnixSocketReplacesOnlyAStaleOne) {
    const testing::TemporaryFolder folder;
    const std::string path = folder.path() + "/socket";
    ASSERT_EQ(::mknod(path.c_str(), S_IFSOCK | 0666, 0), 0);
    listener.emplace(sockets, path, *this, 10);
    struct stat status {};
    ASSERT_EQ(::stat(path.c_str(), &status), 0);
    EXPECT_EQ(status.st_mode & 0777, 0600U);

    const FileDescriptor caller(::socket(AF_UNIX, SOCK_STREAM, 0));
    sockaddr_un address{.sun_family = AF_UNIX};
    path.copy(address.sun_path, sizeof address.sun_path - 1);
    ASSERT_EQ(::connect(caller.get(), reinterpret_cast<sockaddr*>(&address), sizeof address), 0);
    ASSERT_EQ(::write(caller.get(), "hello", 5), 5);
    ::shutdown(caller.get(), SHUT_WR);
    ASSERT_TRUE(run_until([&] { return !accepted.empty(); }));
    EXPECT_EQ(read_to_end(*accepted[0]), "hello");

    const auto listen_on = [&](const std::string& where) {
        return [this, where] { SocketListener(sockets, where, *this, 1); };
    };
    EXPECT_THAT(listen_on(path), ThrowsMessage<Error>(HasSubstr("another process is listening")));
    EXPECT_THAT(listen_on(folder.write("file", "x")), ThrowsMessage<Error>(HasSubstr("not a socket")));
    EXPECT_THAT(listen_on(path + std::string(100, 'x')), ThrowsMessage<Error>(HasSubstr("107 bytes")));
    listener.reset();
    EXPECT_FALSE(std::filesystem::exists(path));
}

}  // namespace
}  // namespace portico::io
