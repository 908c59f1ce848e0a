// Most of a purge's cost is its commit, and waking the threads and nodes that take part. While purges
// overlap, they therefore begin together at intervals, and share that cost. One that comes alone begins at
// once.
#pragma once

#include <algorithm>

#include "portico/base/scoped.hpp"
#include "portico/io/fiber.hpp"

namespace portico::proxy {

class PurgeBatcher {
  public:
    static constexpr Duration interval = 25ms;

    // A purge, until it is in force.
    class Member {
      public:
        explicit Member(PurgeBatcher& batcher) : begins_(batcher.join()), counted_(batcher.members_) {}

        io::Task<> wait_for_batch() const {
            while (io::now() < begins_) co_await io::wait(begins_);
        }

      private:
        Instant begins_;
        ScopedCount counted_;
    };

  private:
    Instant join() {
        if (io::now() > next_) {
            const bool is_busy = members_ > 0 || size_ > 1;
            next_ = is_busy ? std::max(io::now(), next_ + interval) : io::now();
            size_ = 0;
        }
        ++size_;
        return next_;
    }

    std::size_t members_ = 0;
    // Of the latest batch.
    Instant next_{};
    std::size_t size_ = 0;
};

}  // namespace portico::proxy
