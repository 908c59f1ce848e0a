#pragma once

#include "portico/dns/resolver.hpp"
#include "proxy/request/request_context.hpp"

namespace portico::proxy {

// An intercepted request may use the cache only if DNS has the address that it dialled for its Host. If not,
// this marks the request, and gives false.
io::Task<bool> verify_host(dns::Resolver& resolver, RequestContext& request);

}  // namespace portico::proxy
