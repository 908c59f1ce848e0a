#include "proxy/pass.hpp"

#include <array>

#include "portico/caching/validation.hpp"
#include "proxy/deliver/relay.hpp"
#include "proxy/deliver/stored_response.hpp"
#include "proxy/fill/admission.hpp"

namespace portico::proxy {
namespace {

std::optional<http::Url> url_in(const RequestContext& request, const http::Response& response,
                                http::FieldId id) {
    const std::string_view reference = response.fields.first(id);
    return reference.empty() ? std::nullopt : request.url.resolve(reference);
}

// RFC 4918, 10.3. It may say https:// where a balancer has ended the client's TLS.
std::optional<http::Url> destination_of(const RequestContext& request) {
    if (request.head.method_name != "MOVE" && request.head.method_name != "COPY") return std::nullopt;
    const auto url = request.url.resolve(request.head.fields.first(http::FieldId::destination));
    if (!url) return std::nullopt;
    return request.url.resolve(url->text().substr(url->text().find("//")));
}

io::Task<> invalidate(const PassDependencies& deps, InvalidationWatch& own, OwnedKey key) {
    ++deps.connector.counters().invalidations;
    return deps.cache.invalidate_everywhere(own, std::move(key));
}

// RFC 9111, 4.4. Only the same host's URLs, so that one site cannot clear another's.
io::Task<> invalidate_affected(const PassDependencies& deps, RequestContext& request,
                               const http::Response& response) {
    co_await invalidate(deps, request.watch, request.key);
    const std::array urls{url_in(request, response, http::FieldId::location),
                          url_in(request, response, http::FieldId::content_location),
                          destination_of(request)};
    for (const std::optional<http::Url>& url : urls) {
        if (!url || url->authority() != request.url.authority() || url->scheme() > request.url.scheme() ||
            url->text() == request.url.text())
            continue;
        co_await invalidate(
            deps, request.watch,
            request.snapshot->key_for(*url, request.snapshot->decide(*url), deps.cache.hasher()));
    }
}

// RFC 9110, 9.3.3: the response to a POST may say that it is what a GET would give.
bool stands_for_get(const RequestContext& request, const UpstreamRequest& upstream) {
    const http::Response& response = upstream.response();
    if (request.head.method != http::Method::post || response.status != 200 || !upstream.uploaded() ||
        request.bypassed_by_rule()) {
        return false;
    }
    const auto url = url_in(request, response, http::FieldId::content_location);
    return url && url->text() == request.url.text() &&
           caching::terms_of(response, upstream.arrival(), request.policy.gateway).explicit_lifetime;
}

// RFC 9111, 4.3.5.
void learn_from_head(const PassDependencies& deps, RequestContext& request, const CachedResponse& stored,
                     const UpstreamRequest& upstream) {
    const http::Response& response = upstream.response();
    const bool is_gone = response.status == 404 || response.status == 410;
    if (response.status != 200 && (!is_gone || response.status == stored.record->head.status)) return;
    const auto length = http::content_length(response.fields);
    if (caching::confirms(response, stored.record->head) && (!length || length == stored.record->length)) {
        deps.admission.refresh(request, stored, upstream);
    } else {
        deps.cache.retire(request.watch, request.key, stored.record->key);
    }
}

}  // namespace

io::Task<Failure> pass(const PassDependencies& deps, const RequestRef& request, DownstreamSession& session,
                       Forward why, const CachedResponse& stored) {
    if (stored || request->head.method == http::Method::post) deps.cache.begin(request->watch, request->key);
    if (stored) request->watch.intend_to_store(stored.record->key);
    auto upstream = std::make_unique<UpstreamRequest>(deps.connector, request, &session);
    const Failure failure = co_await upstream->start({});
    if (failure) co_return failure;

    const unsigned status = upstream->response().status;
    const WallTime now = deps.delivery.loop.wall_time();
    if (stored && caching::is_server_error(status) &&
        caching::may_stand_in(stored.record->terms, request->directives, request->policy, now,
                              caching::OriginError::server_error)) {
        StoredReply reply{
            stored, with_staleness({Outcome::miss, why, status}, stored.record->terms, request->policy, now)};
        co_return co_await send_stored(deps.delivery, request, session, std::move(reply));
    }
    if (stored) learn_from_head(deps, *request, stored, *upstream);
    if (!http::is_safe(request->head.method) && status < 400 && !request->has_unverified_host()) {
        co_await invalidate_affected(deps, *request, upstream->response());
    }
    if (stands_for_get(*request, *upstream)) {
        const http::Response response = upstream->response();
        AdmissionResult admission = deps.admission.admit(request, {}, upstream);
        StoredReply reply{std::move(admission.object),
                          {.outcome = Outcome::miss, .forward = why, .stored = true},
                          &response,
                          false};
        if (reply.object) co_return co_await send_stored(deps.delivery, request, session, std::move(reply));
    }
    const CacheStatus cache_status{
        why == Forward::method || why == Forward::bypass ? Outcome::pass : Outcome::miss, why};
    co_await relay_response(*request, *upstream, session, cache_status);
    co_return Failure();
}

}  // namespace portico::proxy
