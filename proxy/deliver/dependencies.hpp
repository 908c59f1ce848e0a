#pragma once

#include "portico/proxy/handoff.hpp"
#include "proxy/fill/cache_fetch.hpp"

namespace portico::proxy {

// What sending a stored object takes: its parts may be in the cache, arriving, or lost. All of it outlives
// the requests.
struct DeliveryDependencies {
    io::Loop& loop;
    RecordCache& cache;
    FillTable& fills;
    CacheFetcher& fetcher;
    const OverloadManager& overload;
    // It may be null.
    Handoff* handoff;
};

}  // namespace portico::proxy
