// Two stacks on a seeded link that loses, reorders and duplicates, with a fake clock.
#include <gtest/gtest.h>

#include <map>
#include <random>

#include "dataplane/tcp/stack.hpp"
#include "tests/support/fake_time.hpp"

namespace portico::tcp {
namespace {

struct Weather {
    const char* name = "";
    double loss = 0;
    double duplication = 0;
    double reordering = 0;
    // Of segments that arrive with a random field of the header changed.
    double garbling = 0;
    Duration delay = 10ms;
    // A bottleneck: the time for one segment, and how many may queue.
    Duration spacing{};
    int queue_limit = 100;
    config::Tcp settings;
    // Of a device that cuts frames up.
    std::uint16_t offload_size = 0;
};

// One direction. Segments cross it as bytes.
class Wire final : public Network {
  public:
    Wire(io::Loop& loop, const Weather& weather, std::mt19937& random, std::uint32_t address)
        : loop_(loop), weather_(weather), random_(random), address_(io::IpAddress::v4(address)) {}

    Instant next_arrival() const { return packets_.empty() ? never : packets_.begin()->first; }

    void deliver_to(Stack& stack, const Wire& reverse) {
        while (next_arrival() <= loop_.now()) {
            const std::string packet = std::move(packets_.extract(packets_.begin()).mapped());
            Segment segment{{reverse.address_, address_}};
            if (parse_segment(packet, segment)) stack.receive(segment);
        }
    }

    std::vector<std::size_t> frame_sizes;

  private:
    std::optional<Path> path_to(const io::IpAddress& /*remote*/) const override {
        return Path{address_, 1460, weather_.offload_size};
    }
    bool returns_here(const FlowKey& /*flow*/) const override { return true; }
    bool chance(double probability) {
        return static_cast<double>(random_()) < probability * std::mt19937::max();
    }

    bool send(const FlowKey& flow, const Header& header, const Payload& payload,
              std::uint16_t segment_size) override {
        frame_sizes.push_back(payload.size());
        Header each = header;
        each.flags &= ~(flag::fin | flag::psh);
        Payload rest = payload;
        for (; rest.size() > segment_size; rest.skip(segment_size), each.seq = each.seq + segment_size)
            carry(flow, each, rest.first(segment_size));
        each.flags = header.flags;
        return carry(flow, each, rest);
    }

    bool carry(const FlowKey& flow, const Header& header, const Payload& payload) {
        std::string packet(max_header_size + payload.size(), '\0');
        const std::size_t header_size = write_header(flow, header, packet.data());
        payload.copy_to(packet.data() + header_size);
        packet.resize(header_size + payload.size());
        EXPECT_LE(packet.size(), 1480U);

        if (chance(weather_.garbling))
            packet[4 + random_() % (header_size - 4)] ^= static_cast<char>(1 << random_() % 8);
        if (chance(weather_.loss) || free_at_ > loop_.now() + weather_.queue_limit * weather_.spacing)
            return true;
        free_at_ = std::max(free_at_, loop_.now()) + weather_.spacing;
        for (int copies = chance(weather_.duplication) ? 2 : 1; copies > 0; --copies) {
            const Duration detour =
                chance(weather_.reordering) ? weather_.delay * static_cast<int>(random_() % 100) / 50 : 0ms;
            packets_.emplace(free_at_ + weather_.delay + detour, packet);
        }
        return true;
    }

    io::Loop& loop_;
    const Weather& weather_;
    std::mt19937& random_;
    io::IpAddress address_;
    Instant free_at_{};
    std::multimap<Instant, std::string> packets_;
};

// Writes and reads in pieces of random size. It acts only when woken, so that a lost wake-up shows.
class Talker final : public io::Waker, public io::Acceptor {
  public:
    Talker(io::Loop& loop, std::mt19937& random, std::size_t size, bool dawdles)
        : Waker(loop), speech(size, '\0'), random_(random), dawdles_(dawdles) {
        for (std::size_t i = 0; i < size; i += 7) speech[i] = static_cast<char>(random());
    }
    ~Talker() override = default;

    void accept(io::StreamPtr accepted) override {
        stream = std::move(accepted);
        stream->set_waker(this);
        wake();
    }
    bool finished() const { return stream && stream->finished_reading() && stream->input().empty(); }

    std::string speech;
    std::string heard;
    io::StreamPtr stream;

  private:
    void run() override {
        if (!stream) return;
        while (said_ < speech.size() && stream->write_space() > 0) {
            const std::string_view piece = std::string_view(speech).substr(said_, 1 + random_() % 9000);
            stream->write(io::Chain(piece));
            said_ += piece.size();
        }
        if (said_ == speech.size()) stream->end_output();
        if (loop().now() < read_at_) return;
        heard += stream->input().take(SIZE_MAX).to_string();
        stream->input_consumed();
        if (dawdles_ && random_() % 20 == 0) wake_at(read_at_ = loop().now() + 1ms * (random_() % 3000));
    }

    std::mt19937& random_;
    bool dawdles_;
    std::size_t said_ = 0;
    Instant read_at_{};
};

struct World {
    World(const Weather& given, unsigned seed, std::size_t upload, std::size_t download, bool dawdles = false)
        : weather(given),
          random(seed),
          client(loop, random, upload, dawdles),
          server(loop, random, download, dawdles) {
        server_stack.listen({io::IpAddress(), 80}, server);
        client.accept(client_stack.dial({io::IpAddress::v4(2), 80}));
    }

    template <typename Condition>
    bool run_until(Condition done) {
        for (const Instant end = loop.now() + 1h; loop.now() < end;) {
            up.deliver_to(server_stack, down);
            down.deliver_to(client_stack, up);
            do {
                testing::settle(loop);
                client_stack.flush();
                server_stack.flush();
            } while (client_stack.has_output() || server_stack.has_output() || loop.has_ready());
            if (done()) return true;
            loop.advance_to(std::min({end, loop.next_deadline(), up.next_arrival(), down.next_arrival(),
                                      client_stack.next_output(), server_stack.next_output()}));
        }
        return false;
    }
    bool talk() {
        return run_until([&] { return client.finished() && server.finished(); });
    }
    bool hang_up() {
        client.stream.reset();
        server.stream.reset();
        server_stack.stop_listening({io::IpAddress(), 80});
        return run_until([&] {
            metrics::Report report;
            client_stack.report(report);
            server_stack.report(report);
            return report.value("tcp.connections") + report.value("tcp.reassembly_bytes") == 0;
        });
    }

    Weather weather;
    std::mt19937 random;
    io::Loop loop;
    Wire up{loop, weather, random, 1};
    Wire down{loop, weather, random, 2};
    Stack client_stack{loop, up, weather.settings, {random(), 1}};
    Stack server_stack{loop, down, weather.settings, {random(), 2}};
    Talker client;
    Talker server;
};

constexpr unsigned link_seeds = 20;

class LossyLink : public ::testing::TestWithParam<Weather> {};

TEST_P(LossyLink, DeliversBothStreamsIntactAndCloses) {
    for (unsigned seed = 0; seed < link_seeds; ++seed) {
        SCOPED_TRACE(seed);
        World world(GetParam(), seed, seed % 5 * 70001, 400000, seed % 2 == 1);
        ASSERT_TRUE(world.talk());
        ASSERT_TRUE(world.client.heard == world.server.speech);
        ASSERT_TRUE(world.server.heard == world.client.speech);
        ASSERT_TRUE(world.hang_up());
    }
}

constexpr config::Tcp no_options{.sack = false, .timestamps = false, .window_scaling = false};

INSTANTIATE_TEST_SUITE_P(
    , LossyLink,
    ::testing::Values(
        Weather{"clear"}, Weather{"loss", 0.02}, Weather{"heavy_loss", 0.12},
        Weather{.name = "reordering", .reordering = 0.2}, Weather{.name = "duplication", .duplication = 0.2},
        Weather{"storm", 0.05, 0.05, 0.1},
        Weather{.name = "storm_nearby", .loss = 0.05, .duplication = 0.05, .reordering = 0.1, .delay = 20us},
        Weather{.name = "storm_without_options",
                .loss = 0.05,
                .duplication = 0.05,
                .reordering = 0.1,
                .settings = no_options},
        Weather{.name = "storm_without_timestamps",
                .loss = 0.05,
                .duplication = 0.05,
                .reordering = 0.1,
                .settings = {.timestamps = false}},
        Weather{.name = "storm_with_large_frames",
                .loss = 0.02,
                .duplication = 0.05,
                .reordering = 0.1,
                .offload_size = 65000},
        Weather{.name = "large_frames_nearby", .loss = 0.01, .delay = 20us, .offload_size = 65000},
        Weather{.name = "shallow_queue", .spacing = 1ms, .queue_limit = 5}),
    [](const auto& weather) { return weather.param.name; });

TEST(GarbledLink, NeverCrashesOrLeaks) {
    for (unsigned seed = 0; seed < 5 * link_seeds; ++seed) {
        SCOPED_TRACE(seed);
        World world(
            {.loss = 0.02, .reordering = 0.05, .garbling = 0.05, .settings = {.timestamps = seed % 2 == 0}},
            seed, 100000, 100000);
        world.talk();
        ASSERT_TRUE(world.hang_up());
    }
}

TEST(ClearLink, NothingIsSentTwice) {
    World world({}, 1, 2'000'000, 2'000'000);
    ASSERT_TRUE(world.talk());
    EXPECT_EQ(world.server_stack.counters().bytes_out, 2'000'000U);
    EXPECT_LT(world.loop.now(), Instant(300ms)) << "15 round trips";
}

TEST(Bottleneck, IsKeptBusyWithFewRetransmissions) {
    constexpr std::size_t segments = 10000;
    World world({.spacing = 200us}, 1, 0, segments * 1448);
    ASSERT_TRUE(world.talk());
    const Counters& counters = world.server_stack.counters();
    EXPECT_LT(world.loop.now().time_since_epoch(), segments * 200us * 1.1);
    EXPECT_LT(counters.retransmitted_bytes, segments * 1448 / 20);
    EXPECT_EQ(counters.retransmission_timeouts, 0U);
}

// 100 Mbit/s, 20 ms, and a buffer of a third of the largest frame.
TEST(OffloadedFrames, AreSizedAndPacedSoThatAShallowBufferSurvives) {
    constexpr std::size_t segments = 30000;
    World world({.spacing = 120us, .queue_limit = 15, .offload_size = 65000}, 1, 0, segments * 1448);
    ASSERT_TRUE(world.talk());
    const Counters& counters = world.server_stack.counters();
    EXPECT_LT(world.loop.now().time_since_epoch(), segments * 120us * 1.4);
    EXPECT_LT(counters.retransmitted_bytes, segments * 1448 / 100);
    EXPECT_EQ(counters.retransmission_timeouts, 0U);
    EXPECT_LT(world.down.frame_sizes.size(), segments / 3);
}

TEST(OffloadedFrames, ReachTheirFullSizeOnAFastPath) {
    World world({.delay = 50us, .spacing = 1us, .queue_limit = 1000, .offload_size = 65000}, 1, 0,
                20'000'000);
    ASSERT_TRUE(world.talk());
    const std::vector<std::size_t>& sizes = world.down.frame_sizes;
    EXPECT_EQ(std::ranges::max(sizes), 44U * 1448);
    EXPECT_GT(20'000'000 / sizes.size(), 40'000U);
}

TEST(RandomLoss, IsRepairedWithoutWasteOrTimeouts) {
    World world({.loss = 0.01}, 1, 0, 5'000'000);
    ASSERT_TRUE(world.talk());
    const Counters& counters = world.server_stack.counters();
    EXPECT_LT(counters.retransmitted_bytes, 5'000'000 * 0.016);
    EXPECT_LT(counters.retransmission_timeouts * 5, counters.recoveries);
}

}  // namespace
}  // namespace portico::tcp
