// Where a request goes next.
#pragma once

#include "proxy/request/request_context.hpp"
#include "proxy/upstream/connector.hpp"

namespace portico::proxy {

struct Target {
    const http::Url& url;
    // Null if the URL's own host is asked.
    const config::Server* origin = nullptr;
    // False once a redirect has led to another host or scheme.
    bool with_credentials = true;
};

const config::Server* origin_for(const RequestContext& request);
NextHop next_hop(const RequestContext& request, const Target& target);
// With a parent, only it can resolve a name; an address is still judged here.
bool allowed_through_parent(const config::Settings& settings, const Target& target);

// Whether Host names the configured origin, and not what the client asked for.
bool replaces_host(const RequestContext& request, const Target& target);
bool speaks_tls(const RequestContext& request, const Target& target);
// Rather than passing the request through a tunnel, or not being used at all.
bool parent_reads(const RequestContext& request, const Target& target);

}  // namespace portico::proxy
