// Taking an origin's response into the cache.
#pragma once

#include "lookup.hpp"
#include "portico/caching/storability.hpp"

namespace portico::proxy {

struct Admission {
    // Unset if the response is refused.
    Found object;
    caching::Refusal refusal = caching::Refusal::none;
};

// Takes `fetch` unless the response is refused. `asked` is the range that the cache itself asked for.
Admission admit(Context& context, const QueryRef& query, const Lookup& lookup, FetchPtr& fetch,
                const std::optional<http::RangeSpec>& asked);

// For a 304, or a 200 to HEAD, that confirms `stored`. The object is always set, but with a refusal it is for
// this request alone.
Admission refresh(Context& context, Query& query, const Found& stored, const Fetch& update);

// Whether the same would go for any other client's request.
bool is_about_the_response(caching::Refusal refusal);

}  // namespace portico::proxy
