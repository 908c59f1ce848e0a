// One permanent connection to a node, shared by any number of requests, which are answered in order.
// It connects when first used. Once it has failed it stays so: the session is then over.
#pragma once

#include <optional>
#include <string>

#include "portico/base/counted.hpp"
#include "portico/cluster/login.hpp"
#include "portico/io/fiber.hpp"

namespace portico::cluster {

class NodeConnection final : io::Waker {
  public:
    struct Route {
        io::Dialer& dialer;
        io::Endpoint node;
        // It outlives the connection.
        std::string_view secret;
        Session session;
    };

    // A request that nobody is waiting for gathers others, so that the node is woken once for all of them.
    enum class Departure : std::uint8_t { this_turn, with_batch };
    static constexpr Duration batch_delay = 2ms;
    static constexpr std::size_t batch_size = 256 * config::kib;

    // The connection fails if the node owes an answer and sends nothing for `timeout`.
    NodeConnection(io::Loop& loop, const Route& route, Duration timeout)
        : Waker(loop), route_(route), timeout_(timeout), fiber_(loop) {}
    ~NodeConnection() override { close("the session has ended"); }

    // The request has its place in the order when this returns. The task gives nothing if the connection
    // fails, and may outlive it.
    io::Task<std::optional<Response>> call(io::Chain request, Departure departure = Departure::this_turn);
    // Resets the connection, and fails every request.
    void close(std::string_view reason);

    std::size_t outstanding() const noexcept { return calls_.size(); }
    // Empty while the connection works.
    const std::string& failure() const noexcept { return failure_; }

  private:
    struct Call : Counted<Call> {
        std::optional<Response> response;
        bool done = false;
        io::Signal changed;
    };

    static io::Task<std::optional<Response>> await(Ref<Call> call);
    io::Task<> serve();
    // Sends the batch.
    void run() override;
    void fail(std::string_view reason);

    Route route_;
    Duration timeout_;
    io::StreamPtr stream_;
    bool logged_in_ = false;
    io::Chain unsent_;
    PoolDeque<Ref<Call>> calls_;
    std::string failure_;
    io::Fiber fiber_;
};

}  // namespace portico::cluster
