#include "proxy/fill/cache_fetch.hpp"

#include "portico/caching/validation.hpp"
#include "proxy/fill/cache_lock.hpp"

namespace portico::proxy {
namespace {

FetchOptions plan_fetch(const RequestContext& request, const Record* stored, bool for_client) {
    const bool can_validate = stored != nullptr && caching::has_validator(stored->head);
    if (!can_validate && for_client) return {};
    const http::Response* const validate = can_validate ? &stored->head : nullptr;
    // A field may be added even to a signed request, but none may be replaced.
    if (request.must_go_unchanged()) {
        const bool has_own =
            request.head.fields.has_any({http::FieldId::if_none_match, http::FieldId::if_modified_since});
        return {.own_conditions = can_validate && !has_own, .validate = has_own ? nullptr : validate};
    }
    // A part of a small object would replace the whole.
    const bool wants_whole = !for_client && stored != nullptr && !stored->sliced();
    return {.own_range = wants_whole, .own_conditions = true, .validate = validate};
}

bool stale_stands_in(const CacheFetcher::Dependencies& deps, const RequestContext& request,
                     const LookupResult& lookup, unsigned status) {
    if (!lookup.match || !caching::is_server_error(status)) return false;
    return caching::may_stand_in(lookup.match.record->terms, request.directives, request.policy,
                                 deps.loop.wall_time(), caching::OriginError::server_error);
}

}  // namespace

io::Task<> CacheFetcher::revalidate(Ref<CacheLock> lock, LookupResult lookup) {
    CacheFetch result;
    co_await fetch(lock->holder, lookup, nullptr, result);
    CachedResponse& object = result.admission.object;
    if (object.fill && object.fill->holds_back_head()) object.fill->complete_unread();
    lock->release(result.admission.refusal == caching::Refusal::none ? object : CachedResponse(),
                  result.failure);
}

io::Task<> CacheFetcher::fetch(const RequestRef& request, const LookupResult& lookup, RequestSource* client,
                               CacheFetch& result) {
    deps_.cache.begin(request->watch, request->key);
    if (lookup.match) request->watch.intend_to_store(lookup.match.record->key);
    const Record* const stored = lookup.match.record.get();
    FetchOptions options = plan_fetch(*request, stored, client != nullptr);
    for (;; result = {}) {
        result.upstream = std::make_unique<UpstreamRequest>(deps_.connector, request, client);
        result.failure = co_await result.upstream->start(options);
        if (result.failure) co_return;
        result.response = result.upstream->response();
        result.conditions_forwarded = !options.own_conditions;
        const unsigned status = result.response.status;
        const bool is_validation =
            status == 304 && stored != nullptr &&
            (options.own_conditions ? options.validate != nullptr
                                    : caching::asks_only_about(request->head, stored->head));
        if (is_validation && caching::confirms(result.response, stored->head)) {
            result.admission = deps_.admission.refresh(*request, lookup.match, *result.upstream);
            result.conditions_forwarded = false;
        } else if (is_validation && options.own_conditions) {
            // The client asked for no 304, and this one is about something that is not here.
            options.validate = nullptr;
            continue;
        } else if (stale_stands_in(deps_, *request, lookup, status) || (status >= 500 && client == nullptr)) {
            result.stale_stands_in = true;
        } else {
            result.admission = deps_.admission.admit(request, lookup, result.upstream);
        }
        if (result.admission.object || result.stale_stands_in) result.upstream.reset();
        co_return;
    }
}

void CacheFetcher::revalidate_in_background(const RequestRef& request, const LookupResult& lookup) {
    if (deps_.locks.find(*request, lookup.filed_under) || request->head.method != http::Method::get ||
        background_.size() >= request->settings().cache.max_fills) {
        return;
    }
    deps_.cache.begin(request->watch, request->key);
    background_.spawn(revalidate(deps_.locks.acquire(request, lookup.filed_under), lookup));
}

}  // namespace portico::proxy
