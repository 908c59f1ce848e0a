// Puts into the log the drops that mean a wrong set-up, and not a busy network.
#pragma once

#include <array>

#include "dataplane/net/counters.hpp"
#include "dataplane/port/queue.hpp"

namespace portico::port {

class LossWarnings {
  public:
    // Cheap enough for every turn. Each kind is told of at most once in ten minutes.
    void review(const net::Counters& net, const PortCounters& port, Instant now) {
        if (now >= next_review_) warn_of_growth(net, port, now);
    }

  private:
    struct Kind {
        std::uint64_t count = 0;
        Instant quiet_until{};
    };

    void warn_of_growth(const net::Counters& net, const PortCounters& port, Instant now);

    Instant next_review_{};
    std::array<Kind, 5> kinds_;
};

}  // namespace portico::port
