#include "proxy/fill/lookup.hpp"

#include "portico/caching/vary.hpp"

namespace portico::proxy {

io::Task<CachedResponse> CacheLookup::find_in_tier(RequestContext& request, Key key) const {
    const Ref<Load> load = cache_.load(key);
    if (!load) co_return CachedResponse();
    cache_.begin(request.watch, request.key);
    while (!load->done) co_await load->finished.wait();

    // Much may have happened meanwhile, and what is here now is newer.
    CachedResponse here = find_here(request, key);
    const bool is_what_was_loaded = !here || here.record == load->record;
    if (load->record && is_what_was_loaded && !request.watch.spoiled)
        here = {load->record, cache_.tier_source()};
    co_return here;
}

CachedResponse CacheLookup::find_here(const RequestContext& request, Key key) const {
    if (FillLease fill = fills_.offering(request.key, key)) return {fill->head(), Source::ram, fill};
    return {cache_.find(key)};
}

PoolString variant_for(const RequestContext& request, const http::Response& response) {
    if (!response.fields.has(http::FieldId::vary) || request.policy.ignore_vary) return {};
    return caching::variant_of(request.head, response);
}

bool suits(const RequestContext& request, const Record& record) {
    if (request.has(http::FieldId::authorization) && !record.terms.shareable_despite_authorization())
        return false;
    return caching::variant_suits(variant_for(request, record.head), record.variant, record.head);
}

bool CacheLookup::may_be_stored(const RequestContext& request) const {
    return cache_.may_hold(request.key) || fills_.offering(request.key, request.key);
}

io::Task<LookupResult> CacheLookup::look_up(RequestContext& request) const {
    CachedResponse found = find_here(request, request.key);
    if (!found) found = co_await find_in_tier(request, request.key);
    LookupResult lookup{.first = found.record, .filed_under = request.key.hash};
    if (!found) co_return lookup;

    const PoolString variant = variant_for(request, found.record->head);
    if (variant != found.record->variant) {
        const OwnedKey key = variant_key(request.key, found.record->generation, variant, cache_.hasher());
        lookup.filed_under = key.hash;
        CachedResponse other = find_here(request, key);
        if (!other) other = co_await find_in_tier(request, key);
        if (other) found = std::move(other);
    }
    if (suits(request, *found.record)) lookup.match = std::move(found);
    co_return lookup;
}

}  // namespace portico::proxy
