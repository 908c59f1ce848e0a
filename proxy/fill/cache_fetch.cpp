#include "proxy/fill/cache_fetch.hpp"

#include "portico/caching/validation.hpp"
#include "proxy/fill/cache_lock.hpp"

namespace portico::proxy {
namespace {

// The slice in which the client's first range begins.
std::optional<http::RangeSpec> widened_range(const RequestContext& request) {
    const auto specs = http::parse_range(request.head.fields.first(http::FieldId::range));
    if (specs.empty()) return std::nullopt;
    // Where a range from the end begins depends on the length, which the last byte alone tells.
    if (!specs.front().first) return http::RangeSpec{std::nullopt, 1};
    const std::uint64_t size = request.settings().cache.slice_size;
    const std::uint64_t begin = *specs.front().first / size * size;
    return http::RangeSpec{begin, begin + (size - 1)};
}

FetchOptions plan_fetch(const CacheFetcher::Dependencies& deps, const RequestContext& request,
                        const LookupResult& lookup, bool for_client) {
    FetchOptions options{.own_range = !for_client, .own_conditions = !for_client};
    const Record* stored = lookup.match.record.get();
    if (stored != nullptr && caching::has_validator(stored->head)) {
        options.own_conditions = true;
        options.validate = &stored->head;
    }
    const bool wanted = for_client || (stored != nullptr && stored->sliced());
    if (wanted && request.has(http::FieldId::range) && !request.directives.no_store &&
        deps.hit_for_miss.find(request.key.hash, deps.loop.now()) == HitForMiss::Scope::none) {
        options.range = widened_range(request);
        options.own_range = options.own_range || options.range;
    }
    return options;
}

bool stale_stands_in(const CacheFetcher::Dependencies& deps, const RequestContext& request,
                     const LookupResult& lookup, unsigned status) {
    if (!lookup.match || (status != 500 && (status < 502 || status > 504))) return false;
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
    FetchOptions options = plan_fetch(deps_, *request, lookup, client != nullptr);
    for (;; result = {}) {
        result.upstream = std::make_unique<UpstreamRequest>(deps_.connector, request, client);
        result.failure = co_await result.upstream->start(options);
        if (result.failure) co_return;
        result.response = result.upstream->response();
        result.conditions_forwarded = !options.own_conditions;

        const unsigned status = result.response.status;
        if (status == 304 && options.validate != nullptr) {
            if (!caching::confirms(result.response, *options.validate)) {
                options.validate = nullptr;
                continue;
            }
            result.admission = deps_.admission.refresh(*request, lookup.match, *result.upstream);
        } else if (stale_stands_in(deps_, *request, lookup, status) || (status >= 500 && client == nullptr)) {
            result.stale_stands_in = true;
        } else {
            result.admission = deps_.admission.admit(request, lookup, result.upstream, options.range);
        }
        if (result.admission.object || result.stale_stands_in) result.upstream.reset();

        const bool answers_widened_range = options.range && (status == 206 || status == 416);
        if (!result.upstream || !answers_widened_range || client == nullptr) co_return;
        // It is of no use to the cache, and not what the client asked for.
        options = {};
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
