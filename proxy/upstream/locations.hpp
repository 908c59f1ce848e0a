#pragma once

#include "proxy/upstream/route.hpp"

namespace portico::proxy {

// An origin that was sent its own name as Host writes that name in Location and Content-Location, where it is
// of no use to the client. This puts the client's in its place.
void rewrite_locations(http::Response& response, const RequestContext& request, const Target& target);

// The other way: a WebDAV server refuses a Destination that names another host than Host does. Nothing if the
// field can stay as it is.
std::optional<PoolString> destination_at_origin(const RequestContext& request, const Target& target);

}  // namespace portico::proxy
