// One client: it sends a request at a time, checks the response, and connects anew when it must.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "portico/http/body.hpp"
#include "portico/http/head_parser.hpp"
#include "portico/io/loop.hpp"
#include "portico/io/stream.hpp"
#include "tools/bench/objects.hpp"
#include "tools/bench/statistics.hpp"

namespace portico::load {

struct ClientOptions {
    // Connections go to each in turn.
    std::vector<io::Endpoint> targets;
    std::string host;
    // "http://host" for a forward proxy.
    std::string prefix;
    bool keep_alive = true;
    // For a request that brings no byte.
    Duration timeout = 10s;
};

class Client final : io::Waker, public ListHook<> {
  public:
    // What one core's clients share.
    struct Shared {
        io::Loop& loop;
        io::Dialer& dialer;
        const ClientOptions& client_options;
        // Called from the loop when a caller is free again. It may ask() at once.
        std::function<void(Client&)> on_free;
        Bodies bodies;
        Statistics statistics;
        std::size_t next_target = 0;
    };

    explicit Client(Shared& shared) : Waker(shared.loop), shared_(shared) {}
    ~Client() override = default;

    // The latency counts from `intended`.
    void ask(const Object& object, Instant intended);
    // For a caller that is free. Null if it has no connection.
    io::StreamPtr take_stream() noexcept;

  private:
    enum class State : std::uint8_t { free, awaiting_head, awaiting_body, resting };

    void run() override;
    void connect();
    std::optional<Fault> read_head();
    std::optional<Fault> read_body();
    std::optional<Fault> judge_silence() const;
    void succeed();
    void fail(Fault fault);
    void become_free();

    Shared& shared_;
    io::StreamPtr stream_;
    Object object_;
    std::uint64_t received_ = 0;
    Instant intended_;
    Instant deadline_;
    http::HeadParser parser_;
    http::BodyDecoder body_;
    State state_ = State::free;
    bool persistent_ = false;
};

}  // namespace portico::load
