// Answering a request from a stored object: whole, as ranges, or with 304.
#pragma once

#include "proxy/deliver/dependencies.hpp"
#include "proxy/downstream/session.hpp"

namespace portico::proxy {

struct StoredReply {
    CachedResponse object;
    CacheStatus cache_status;
    // The origin's response to this very request, whose cookies go to this client alone.
    const http::Response* from_origin = nullptr;
    bool judge_conditions = true;
};

// For a stale object. False if a 304 would be of no use, because the client's own request would have to
// follow it.
io::Task<bool> is_worth_validating(const DeliveryDependencies& deps, const RequestRef& request,
                                   const RecordRef& record);

// A failure is returned only if nothing has been sent, so that the caller can try another way.
io::Task<Failure> send_stored(const DeliveryDependencies& deps, const RequestRef& request,
                              DownstreamSession& session, StoredReply reply);

}  // namespace portico::proxy
