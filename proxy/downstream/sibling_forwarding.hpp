// A request for a URL that another core is fetching is answered by that core. The request crosses as plain
// data. The response comes back through a pipe: its heads, each after its size, and then its content.
#pragma once

#include "portico/proxy/siblings.hpp"
#include "proxy/downstream/dependencies.hpp"

namespace portico::proxy {

// On the client's core. False, with nothing sent, if there is no room for it.
io::Task<bool> forward_to_sibling(Siblings& siblings, std::size_t core, Counters& counters,
                                  const RequestContext& request, DownstreamSession& session);

// On the core that is fetching.
void answer_for_sibling(const ConnectionDependencies& dependencies, const ForwardedRequest& forwarded,
                        io::StreamPtr pipe);

}  // namespace portico::proxy
