// The PURGE method, for the clients in access.purge_clients.
#pragma once

#include "proxy/downstream/session.hpp"

namespace portico::proxy {

io::Task<> answer_purge(const Purger& purger, const RequestContext& request, DownstreamSession& session);

}  // namespace portico::proxy
