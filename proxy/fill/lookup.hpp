// Finding the stored response for a request, among its URL's variants.
#pragma once

#include "proxy/fill/fill_table.hpp"

namespace portico::proxy {

struct CachedResponse {
    RecordRef record;
    Source source = Source::ram;
    // Set if the body is still arriving.
    FillLease fill;

    explicit operator bool() const noexcept { return static_cast<bool>(record); }
};

struct LookupResult {
    // The record under the URL itself.
    RecordRef first;
    // Fresh or not.
    CachedResponse match;
    // A match that cannot answer this request. Its slices are kept if the origin sends the same version.
    RecordRef incomplete;
    // Of the key under which a response would be filed, as far as can be told.
    hints::KeyHash filed_under;
};

class CacheLookup {
  public:
    CacheLookup(RecordCache& cache, FillTable& fills) noexcept : cache_(cache), fills_(fills) {}

    // From RAM, the push queue or a fill.
    CachedResponse find_here(const RequestContext& request, Key key) const;
    // False if look_up() is sure to find nothing.
    bool may_be_stored(const RequestContext& request) const;
    io::Task<LookupResult> look_up(RequestContext& request) const;

  private:
    io::Task<CachedResponse> find_in_tier(RequestContext& request, Key key) const;

    RecordCache& cache_;
    FillTable& fills_;
};

// The request's side of a response's Vary.
PoolString variant_for(const RequestContext& request, const http::Response& response);
// Whether the response may be given to this request at all, freshness aside.
bool suits(const RequestContext& request, const Record& record);

}  // namespace portico::proxy
