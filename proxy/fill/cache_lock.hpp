// Request collapsing: while one request asks the origin, others for the same key wait for its answer.
#pragma once

#include "proxy/fill/lookup.hpp"

namespace portico::proxy {

struct CacheLock : Counted<CacheLock>, ListHook<> {
    // With neither an object nor a failure, the waiters have to ask for themselves.
    void release(CachedResponse answer, Failure error);

    RequestRef holder;
    hints::KeyHash filed_under;
    Claim claim;
    bool released = false;
    CachedResponse object;
    Failure failure;
    io::Signal changed;
};

class CacheLocks : Pinned {
  public:
    explicit CacheLocks(RecordCache& cache) noexcept : cache_(cache) {}

    // Begins the request's watch if there is a lock: what it has looked up may be purged while it waits.
    Ref<CacheLock> find(RequestContext& request, hints::KeyHash filed_under);
    Ref<CacheLock> acquire(RequestRef request, hints::KeyHash filed_under);

  private:
    RecordCache& cache_;
    InFlightTable<CacheLock> locks_;
};

}  // namespace portico::proxy
