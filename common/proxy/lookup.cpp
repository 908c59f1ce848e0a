#include "lookup.hpp"

#include "context.hpp"
#include "portico/caching/vary.hpp"

namespace portico::proxy {
namespace {

io::Task<Found> find_in_tier(Context& context, Query& query, Key key) {
    const Ref<Load> load = context.cache.load(key);
    if (!load) co_return Found();
    context.cache.begin(query.watch, query.key);
    while (!load->done) co_await load->finished.wait();

    // Much may have happened meanwhile, and what is here now is newer.
    Found here = find_here(context, query, key);
    const bool is_what_was_loaded = !here || here.record == load->record;
    if (load->record && is_what_was_loaded && !query.watch.spoiled)
        here = {load->record, context.cache.tier_source()};
    co_return here;
}

}  // namespace

Found find_here(Context& context, const Query& query, Key key) {
    if (FillLease fill = Fill::offering(context, query.key, key)) return {fill->head(), Source::ram, fill};
    return {context.cache.find(key)};
}

PoolString variant_for(const Query& query, const http::Response& response) {
    if (!response.fields.has(http::FieldId::vary) || query.policy.ignore_vary) return {};
    return caching::variant_of(query.request, response);
}

bool suits(const Query& query, const Record& record) {
    if (query.has(http::FieldId::authorization) && !record.terms.shareable_despite_authorization())
        return false;
    return caching::variant_suits(variant_for(query, record.head), record.variant, record.head);
}

bool may_be_stored(Context& context, const Query& query) {
    return context.cache.may_hold(query.key) || Fill::offering(context, query.key, query.key);
}

io::Task<Lookup> look_up(Context& context, Query& query) {
    Found found = find_here(context, query, query.key);
    if (!found) found = co_await find_in_tier(context, query, query.key);
    Lookup lookup{.first = found.record, .filed_under = query.key.hash};
    if (!found) co_return lookup;

    const PoolString variant = variant_for(query, found.record->head);
    if (variant != found.record->variant) {
        const OwnedKey key = variant_key(query.key, found.record->generation, variant, context.hasher);
        lookup.filed_under = key.hash;
        Found other = find_here(context, query, key);
        if (!other) other = co_await find_in_tier(context, query, key);
        if (other) found = std::move(other);
    }
    if (suits(query, *found.record)) lookup.match = std::move(found);
    co_return lookup;
}

}  // namespace portico::proxy
