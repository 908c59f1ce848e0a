// A purge on a node: in its store, and in its engines if it has any. It runs on the first core.
#pragma once

#include "portico/proxy/purge_batcher.hpp"
#include "portico/service/engine_group.hpp"
#include "store_tier.hpp"

namespace portico::wp {

class NodePurger {
  public:
    // `engines` may be null.
    NodePurger(StoreTier& tier, service::EngineGroup* engines) : tier_(tier), engines_(engines) {}

    // Ends when none of their engines would store what it had of the key's URL.
    io::Task<> invalidate_on_further_cores(proxy::Key key);
    // Ends when it is in force.
    io::Task<StoreTier::Purged> begin(proxy::PurgeRef purge);
    // Also waits for the count, if the purge asks for that, but not beyond the deadline.
    io::Task<proxy::PurgeResult> run(proxy::PurgeRef purge, Instant deadline = never);

  private:
    StoreTier& tier_;
    service::EngineGroup* engines_;
    proxy::PurgeBatcher batcher_;
};

}  // namespace portico::wp
