// Works on several of a connection's requests at once, and answers them in order.
#pragma once

#include "portico/base/counted.hpp"
#include "portico/io/fiber.hpp"
#include "record_service.hpp"

namespace portico::wp {

class Pipeline : Pinned {
  public:
    Pipeline(io::Loop& loop, io::Stream& stream, RecordService& records, cluster::Session session)
        : stream_(stream), records_(records), session_(session), workers_(loop) {}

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
    RecordService& records_;
    cluster::Session session_;
    PoolDeque<Ref<Answer>> answers_;
    // Of the requests' bodies.
    std::size_t bytes_ = 0;
    io::Signal answered_;
    io::FiberGroup workers_;
};

}  // namespace portico::wp
