// Chooses the node for a new object.
//
// By load, each node has a clock that runs on with each object: slowly if its store is large and it has time
// to spare. The node whose clock is furthest behind is next. Sizes do not count, or one huge object would
// send all new ones, which are the hottest, to the other nodes for a long time.
#pragma once

#include <array>
#include <cstdint>

#include "portico/config/settings.hpp"
#include "portico/hints/key_hash.hpp"
#include "portico/hints/node_set.hpp"

namespace portico::cluster {

class Placer {
  public:
    struct Candidates {
        hints::NodeSet accepting;
        // Those of them that are to get new objects. Empty: all.
        hints::NodeSet preferred;
        // Those that the hints name for the record, and for its URL.
        hints::NodeSet with_record;
        hints::NodeSet with_url;
    };

    explicit Placer(config::Placement policy) noexcept : policy_(policy) {}

    void follow(config::Placement policy) noexcept { policy_ = policy; }
    void describe(hints::NodeIndex node, std::uint64_t capacity, unsigned busy_percent) noexcept;
    // A newer version replaces the older; variants and slices join their object. Some node must be accepting.
    template <typename Backlog>
    hints::NodeIndex place(hints::KeyHash url, const Candidates& nodes, Backlog backlog_of) {
        Recent& recent = recent_[url.value % recent_.size()];
        hints::NodeSet choices = nodes.with_record & nodes.accepting;
        if (choices.empty() && recent.url == url && nodes.accepting.contains(recent.node)) return recent.node;
        if (choices.empty()) choices = nodes.with_url & nodes.accepting;
        if (choices.empty()) {
            choices.insert(choose(nodes.preferred.empty() ? nodes.accepting : nodes.preferred));
            charge(choices.first(), backlog_of(choices.first()));
        }
        recent = {url, choices.first()};
        return recent.node;
    }

    // `among` is not empty.
    hints::NodeIndex choose(hints::NodeSet among) noexcept;
    // After choose(). `backlog` counts the records that the node has yet to take.
    void charge(hints::NodeIndex node, std::size_t backlog) noexcept;

  private:
    struct Account {
        double clock = 0;
        double weight = 1;
    };

    // Where an object's records last went.
    struct Recent {
        hints::KeyHash url;
        hints::NodeIndex node = 0;
    };

    config::Placement policy_;
    std::array<Recent, 1024> recent_{};
    std::array<Account, hints::max_nodes> accounts_{};
    // The clock of the node that was last chosen.
    double present_ = 0;
    hints::NodeIndex last_ = hints::max_nodes - 1;
};

}  // namespace portico::cluster
