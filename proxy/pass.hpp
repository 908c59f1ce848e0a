// Requests that the cache does not answer, and what their responses do to it.
#pragma once

#include "proxy/deliver/stored_response.hpp"

namespace portico::proxy {

// All of it outlives the requests.
struct PassDependencies {
    RecordCache& cache;
    Connector& connector;
    Admission& admission;
    const DeliveryDependencies& delivery;
};

// `stored` is the stale response that a HEAD request found, if any.
io::Task<Failure> pass(const PassDependencies& deps, const RequestRef& request, DownstreamSession& session,
                       Forward why, const CachedResponse& stored);

}  // namespace portico::proxy
