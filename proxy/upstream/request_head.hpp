// The head that an origin or a parent is sent in place of the client's.
#pragma once

#include "portico/http/range.hpp"
#include "proxy/upstream/route.hpp"

namespace portico::proxy {

// How the request to the origin differs from the client's.
struct FetchOptions {
    // The client's Range and If-Range are left out, and `range` is sent if it is set.
    bool own_range = false;
    std::optional<http::RangeSpec> range;
    // The client's If-None-Match and If-Modified-Since are left out, and those for `validate` are sent if it
    // is set.
    bool own_conditions = false;
    const http::Response* validate = nullptr;
    bool follow_redirects = false;
};

// The value of Max-Forwards, for the methods that heed it.
std::optional<std::uint64_t> max_forwards(const http::Request& request);

void send_request_head(UpstreamSession& session, const RequestContext& request, const Target& target,
                       const FetchOptions& options);

}  // namespace portico::proxy
