// What a core after the first does with accelerators' requests: it answers look-ups, and passes on the rest.
#pragma once

#include "record_service.hpp"
#include "relayed_tier.hpp"
#include "sessions.hpp"

namespace portico::wp {

class RequestRelay : Pinned {
  public:
    // All of it outlives the relay.
    struct Dependencies {
        Core& core;
        io::Caller& caller;
        RelayedTier& tier;
        const hints::Hasher& hasher;
        HitCounter& hits;
        // These two are the first core's.
        RecordService& records;
        Feeds& feeds;
    };

    explicit RequestRelay(const Dependencies& dependencies)
        : deps_(dependencies), lookups_(dependencies.tier, dependencies.hits) {}

    // As in RecordService and Feeds.
    io::Task<io::Chain> answer(cluster::Request& request, const std::shared_ptr<Sessions::Connection>& from);
    io::Task<> serve_feed(io::Stream& stream, const cluster::Request& request,
                          const Sessions::Connection& from);
    void report(metrics::Report& report) const { lookups_.report(report); }

  private:
    io::Task<io::Chain> pass_on(cluster::Request& request, std::shared_ptr<Sessions::Connection> from,
                                RelayedTier::Change change);

    Dependencies deps_;
    LookupService lookups_;
};

}  // namespace portico::wp
