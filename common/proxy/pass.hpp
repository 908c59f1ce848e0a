// Requests that the cache does not answer, and what their responses do to it.
#pragma once

#include "lookup.hpp"

namespace portico::proxy {

// `stored` is the stale response that a HEAD request found, if any.
io::Task<Failure> pass(Context& context, const QueryRef& query, Client& client, Forward why,
                       const Found& stored);

}  // namespace portico::proxy
