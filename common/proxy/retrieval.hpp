// Asking the origin on the cache's behalf: validating what is stored, widening a range to a slice, and
// admitting what comes back.
#pragma once

#include "admission.hpp"

namespace portico::proxy {

// A failure, an object to answer from, or else a fetch to relay.
struct Retrieval {
    Failure failure;
    Admission admission;
    FetchPtr fetch;
    // The origin's last head.
    http::Response response;
    // The origin has seen the client's own conditions, and judged them.
    bool conditions_forwarded = false;
    // The origin answered with an error, and the stale response may be used instead.
    bool stale_stands_in = false;
};

// With a client, it fetches what that client's answer needs first. Without, the whole object, or the first
// slice of one that is stored in slices and may be fetched so.
io::Task<> retrieve(Context& context, const QueryRef& query, const Lookup& lookup, Client* client,
                    Retrieval& result);

// For stale-while-revalidate. Does nothing if the origin is being asked already.
void revalidate_in_background(Context& context, const QueryRef& query, const Lookup& lookup);

}  // namespace portico::proxy
