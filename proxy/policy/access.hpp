// The one decision on whether a request is served. Every request passes through it, by the fast path too.
#pragma once

#include "proxy/policy/overload_manager.hpp"
#include "proxy/request/request_context.hpp"

namespace portico::proxy {

// What depends on nothing but the URL and the settings has the same result for each request. A caller that
// has seen this very URL pass under this snapshot may have that part left out, and `url` then stays empty.
enum class UrlCheck : std::uint8_t { needed, passed_before };

// `usage` is null if another core has counted the request against its client's limits.
Failure check_access(RequestContext& request, OverloadManager& limits, ClientUsage* usage,
                     UrlCheck url_check);

}  // namespace portico::proxy
