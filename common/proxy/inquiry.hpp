// A request to the origin whose answer other requests for the same key wait for.
#pragma once

#include "lookup.hpp"

namespace portico::proxy {

struct Inquiry : Counted<Inquiry>, ListHook<> {
    // Begins the query's watch if there is one: what it has looked up may be purged while it waits.
    static Ref<Inquiry> find(Context& context, Query& query, hints::KeyHash filed_under);

    Inquiry(Context& context, QueryRef asker, hints::KeyHash key_hash);
    // With neither an object nor a failure, the waiters have to ask for themselves.
    void conclude(Found answer, Failure error);

    QueryRef query;
    hints::KeyHash filed_under;
    Claim claim;
    bool concluded = false;
    Found object;
    Failure failure;
    io::Signal changed;
};

}  // namespace portico::proxy
