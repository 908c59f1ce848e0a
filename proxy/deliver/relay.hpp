// Passing an origin's response on without keeping it.
#pragma once

#include "proxy/downstream/session.hpp"
#include "proxy/upstream/upstream_request.hpp"

namespace portico::proxy {

io::Task<> relay_response(const RequestContext& request, UpstreamRequest& upstream,
                          DownstreamSession& session, CacheStatus cache_status);

}  // namespace portico::proxy
