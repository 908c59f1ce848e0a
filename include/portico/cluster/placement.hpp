// Chooses the node for a new object.
//
// By load, each node has a clock that runs on with each object: slowly if its store is large and it has time
// to spare. The node whose clock is furthest behind is next. Sizes do not count, or one huge object would
// send all new ones, which are the hottest, to the other nodes for a long time.
#pragma once

#include <array>
#include <cstdint>

#include "portico/config/settings.hpp"
#include "portico/hints/node_set.hpp"

namespace portico::cluster {

class Placer {
  public:
    explicit Placer(config::Placement policy) noexcept : policy_(policy) {}

    void follow(config::Placement policy) noexcept { policy_ = policy; }
    void describe(hints::NodeIndex node, std::uint64_t capacity, unsigned busy_percent) noexcept;
    // `among` is not empty.
    hints::NodeIndex choose(hints::NodeSet among) noexcept;
    // After choose(). `backlog` counts the records that the node has yet to take.
    void charge(hints::NodeIndex node, std::size_t backlog) noexcept;

  private:
    struct Account {
        double clock = 0;
        double weight = 1;
    };

    config::Placement policy_;
    std::array<Account, hints::max_nodes> accounts_{};
    // The clock of the node that was last chosen.
    double present_ = 0;
    hints::NodeIndex last_ = hints::max_nodes - 1;
};

}  // namespace portico::cluster
