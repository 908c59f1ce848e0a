// A stack whose peer is the test. Positions are counted from each side's first byte of data, so a SYN is
// at -1, and what the stack sends is shown as text: "PA 0+100 ack=5 sack=10-20".
#pragma once

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <string>
#include <vector>

#include "dataplane/tcp/stack.hpp"
#include "tests/support/fake_time.hpp"

namespace portico::tcp {

using ::testing::ElementsAre;
using ::testing::IsEmpty;

inline constexpr io::IpAddress our_address = io::IpAddress::v4(0x0a000001);
inline constexpr io::IpAddress peer_address = io::IpAddress::v4(0x0a000002);

struct In {
    std::uint8_t flags = flag::ack;
    int seq = 0;
    int ack = 0;
    std::string data;
    std::uint16_t window = 60000;
    std::vector<std::pair<int, int>> sacks;
    std::optional<Timestamps> timestamps;
};

struct WakeCounter final : io::Waker {
    using Waker::Waker;
    void run() override { ++count; }
    int count = 0;
};

class ScriptedPeer : public ::testing::Test, Network, public io::Acceptor {
  protected:
    static constexpr int mss = 1000;

    ScriptedPeer() { configure({}); }

    void configure(const config::Tcp& settings) {
        stack.emplace(loop, static_cast<Network&>(*this), settings, SecretKey{1, 2});
        stack->listen({io::IpAddress(), 80}, *this);
    }

    // Without the flush that ends a turn.
    void inject(const In& in) {
        Header header = (in.flags & flag::syn) != 0 ? syn_options : Header{};
        header.seq = peer_base + static_cast<std::uint32_t>(in.seq);
        header.ack = our(in.ack);
        header.flags = in.flags;
        header.window = in.window;
        header.timestamps = in.timestamps;
        for (const auto& [begin, end] : in.sacks)
            header.sack_blocks[header.sack_count++] = {our(begin), our(end)};
        stack->receive({flow, header, {in.data}});
    }

    // Each of these returns what the stack has sent since the last one.
    std::vector<std::string> turn() {
        testing::settle(loop);
        stack->flush();
        return std::exchange(sent_, {});
    }
    std::vector<std::string> deliver(const In& in) {
        inject(in);
        return turn();
    }
    std::vector<std::string> write(std::size_t size) {
        stream->write(io::Chain(std::string(size, 'x')));
        return turn();
    }
    std::vector<std::string> wait(Duration duration) {
        testing::run_until(loop, duration, [&] {
            stack->flush();
            return false;
        });
        return turn();
    }

    // A passive open with a round trip of 100 ms.
    void establish(std::optional<Timestamps> timestamps = std::nullopt) {
        deliver({.flags = flag::syn, .seq = -1, .timestamps = timestamps});
        wait(100ms);
        deliver({.timestamps = timestamps});
        ASSERT_NE(stream, nullptr);
        turn();
        waker.count = 0;
    }

    std::vector<std::string> dial() {
        stream = stack->dial({peer_address, 8080});
        flow = {our_address, peer_address, stream->local().port, 8080};
        return turn();
    }

    Seq our(int position) const { return our_base + static_cast<std::uint32_t>(position); }
    const Counters& counters() const { return stack->counters(); }
    std::uint64_t gauge(std::string_view name) const {
        metrics::Report report;
        stack->report(report);
        return report.value(name);
    }

    io::Loop loop{Instant(1000s)};
    WakeCounter waker{loop};
    FlowKey flow{our_address, peer_address, 80, 40000};
    // Close to wrapping.
    Seq peer_base{0xfffffff0};
    Seq our_base;
    Header syn_options{.mss = mss, .sack_permitted = true};
    Path path{our_address, 1460};
    // How many more segments the network takes.
    int room = INT32_MAX;
    int refusals = 0;
    std::function<bool(const FlowKey&)> is_ours = [](const FlowKey& /*flow*/) { return true; };
    Header last;
    std::vector<Header> relayed;

  private:
    std::optional<Path> path_to(const io::IpAddress& remote) const override {
        return remote == peer_address ? std::optional(path) : std::nullopt;
    }
    bool relay(const FlowKey& /*flow*/, const Header& header, const io::IpAddress& /*neighbor*/) override {
        relayed.push_back(header);
        return true;
    }
    bool returns_here(const FlowKey& key) const override { return is_ours(key); }
    void accept(io::StreamPtr accepted) override {
        accepted->set_waker(&waker);
        stream = std::move(accepted);
    }

    bool send(const FlowKey& /*flow*/, const Header& header, const Payload& payload,
              std::uint16_t /*segment_size*/) override {
        refusals += room == 0 ? 1 : 0;
        if (room == 0) return false;
        --room;
        if (header.has(flag::syn)) our_base = header.seq + 1;
        const auto theirs = [&](Seq seq) { return static_cast<int>(seq - peer_base); };
        std::string text;
        for (int bit = 0; bit < 5; ++bit) {
            if ((header.flags >> bit & 1) != 0) text += "FSRPA"[bit];
        }
        text += fmt::format(" {}", static_cast<int>(header.seq - our_base));
        if (!payload.empty()) text += fmt::format("+{}", payload.size());
        if (header.has(flag::ack)) text += fmt::format(" ack={}", theirs(header.ack));
        for (const Range& block : header.sacks())
            text += fmt::format(" sack={}-{}", theirs(block.begin), theirs(block.end));
        sent_.push_back(text);
        last = header;
        return true;
    }

    std::vector<std::string> sent_;

  protected:
    // Last, since they send as they go.
    std::optional<Stack> stack;
    io::StreamPtr stream;
};

class Established : public ScriptedPeer {
  protected:
    void SetUp() override { establish(); }
};

}  // namespace portico::tcp
