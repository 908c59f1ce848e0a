// Finding the stored response for a request, among its URL's variants.
#pragma once

#include "fill.hpp"

namespace portico::proxy {

struct Found {
    RecordRef record;
    Source source = Source::ram;
    // Set if the body is still arriving.
    FillLease fill;

    explicit operator bool() const noexcept { return static_cast<bool>(record); }
};

struct Lookup {
    // The record under the URL itself.
    RecordRef first;
    // Fresh or not.
    Found match;
    // Of the key under which a response would be filed, as far as can be told.
    hints::KeyHash filed_under;
};

// From RAM, the push queue or a fill.
Found find_here(Context& context, const Query& query, Key key);
// False if look_up() is sure to find nothing.
bool may_be_stored(Context& context, const Query& query);
io::Task<Lookup> look_up(Context& context, Query& query);

// The request's side of a response's Vary.
PoolString variant_for(const Query& query, const http::Response& response);
// Whether the response may be given to this request at all, freshness aside.
bool suits(const Query& query, const Record& record);

}  // namespace portico::proxy
