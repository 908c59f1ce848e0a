// Asking the origin on the cache's behalf: validating what is stored, and admitting what comes back. The
// client's range goes as it is.
#pragma once

#include "proxy/fill/admission.hpp"
#include "proxy/fill/cache_lock.hpp"

namespace portico::proxy {

// A failure, an object to answer from, or else a response to relay.
struct CacheFetch {
    Failure failure;
    AdmissionResult admission;
    UpstreamRequestPtr upstream;
    // The origin's last head.
    http::Response response;
    // The origin has seen the client's own conditions, and judged them.
    bool conditions_forwarded = false;
    // The origin answered with an error, and the stale response may be used instead.
    bool stale_stands_in = false;
};

class CacheFetcher : Pinned {
  public:
    // All of it outlives the fetcher.
    struct Dependencies {
        io::Loop& loop;
        RecordCache& cache;
        Connector& connector;
        Admission& admission;
        CacheLocks& locks;
        HitForMiss& hit_for_miss;
    };

    explicit CacheFetcher(const Dependencies& dependencies)
        : deps_(dependencies), background_(dependencies.loop) {}

    // Without a client, the client's own conditions are left out where they may be.
    io::Task<> fetch(const RequestRef& request, const LookupResult& lookup, RequestSource* client,
                     CacheFetch& result);
    // For stale-while-revalidate. Does nothing if the origin is being asked already.
    void revalidate_in_background(const RequestRef& request, const LookupResult& lookup);

  private:
    io::Task<> revalidate(Ref<CacheLock> lock, LookupResult lookup);

    Dependencies deps_;
    io::FiberGroup background_;
};

}  // namespace portico::proxy
