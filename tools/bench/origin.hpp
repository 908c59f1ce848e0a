// An HTTP server for the synthetic objects, on one core. It ignores ranges and conditions.
#pragma once

#include "portico/io/loop.hpp"
#include "portico/io/stream.hpp"
#include "tools/bench/objects.hpp"

namespace portico::load {

// The head of the origin's response, which the fixed-reply responder sends too.
io::Chain response_head(const Object& object, std::string_view date, bool persistent);

class Origin final : public io::Acceptor, Pinned {
  public:
    explicit Origin(io::Loop& loop);
    ~Origin() override;

    void accept(io::StreamPtr stream) override;
    std::uint64_t requests() const noexcept { return requests_; }

  private:
    class Visitor;

    std::string_view date();

    io::Loop& loop_;
    Bodies bodies_;
    List<Visitor> visitors_;
    std::string date_;
    std::chrono::sys_seconds dated_{};
    std::uint64_t requests_ = 0;
};

}  // namespace portico::load
