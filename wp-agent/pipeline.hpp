// Works on several of a connection's requests at once, and answers them in order.
#pragma once

#include <functional>

#include "portico/base/counted.hpp"
#include "portico/cluster/protocol.hpp"
#include "portico/io/fiber.hpp"

namespace portico::wp {

class Pipeline : Pinned {
  public:
    // Gives the whole response. After one that is empty, no more are sent.
    using Handler = std::function<io::Task<io::Chain>(cluster::Request&)>;

    Pipeline(io::Loop& loop, io::Stream& stream, Handler handler)
        : stream_(stream), handler_(std::move(handler)), workers_(loop) {}

    // Requests begin in the order given.
    void submit(cluster::Request request);
    bool has_room() const noexcept { return answers_.size() < max_requests && bytes_ < max_bytes; }
    bool empty() const noexcept { return answers_.empty(); }
    // Woken when a request has been answered.
    io::Wait wait(Instant deadline) noexcept { return answered_.wait(deadline); }

  private:
    static constexpr std::size_t max_requests = 64;
    static constexpr std::size_t max_bytes = 16 * config::mib;

    struct Answer : Counted<Answer> {
        io::Chain message;
    };

    io::Task<> work(cluster::Request request, Ref<Answer> answer);

    io::Stream& stream_;
    Handler handler_;
    PoolDeque<Ref<Answer>> answers_;
    // Of the requests' bodies.
    std::size_t bytes_ = 0;
    io::Signal answered_;
    io::FiberGroup workers_;
};

}  // namespace portico::wp
