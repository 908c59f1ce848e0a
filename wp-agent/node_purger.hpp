// A purge on a node: in its store, and in its engine if it has one.
#pragma once

#include "portico/proxy/engine.hpp"
#include "store_tier.hpp"

namespace portico::wp {

class NodePurger {
  public:
    // `engine` may be null.
    NodePurger(StoreTier& tier, proxy::Engine* engine) : tier_(tier), engine_(engine) {}

    // Ends when it is in force.
    io::Task<StoreTier::Purged> begin(proxy::PurgeRef purge);
    // Also waits for the count, if the purge asks for that, but not beyond the deadline.
    io::Task<proxy::PurgeResult> run(proxy::PurgeRef purge, Instant deadline = never);

  private:
    StoreTier& tier_;
    proxy::Engine* engine_;
};

}  // namespace portico::wp
