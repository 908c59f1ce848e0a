// Joining a client to a server, without looking at what they send.
#pragma once

#include "proxy/downstream/session.hpp"
#include "proxy/upstream/upstream_request.hpp"

namespace portico::proxy {

// For CONNECT.
io::Task<> open_tunnel(Connector& connector, const RequestRef& request, DownstreamSession& session);
// After the origin's 101.
io::Task<> switch_protocols(const RequestContext& request, UpstreamRequest& upstream,
                            DownstreamSession& session);

}  // namespace portico::proxy
