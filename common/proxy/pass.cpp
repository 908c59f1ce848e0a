#include "pass.hpp"

#include "admission.hpp"
#include "context.hpp"
#include "portico/caching/validation.hpp"
#include "relay.hpp"
#include "stored_response.hpp"

namespace portico::proxy {
namespace {

std::optional<http::Url> url_in(const Query& query, const http::Response& response, http::FieldId id) {
    const std::string_view reference = response.fields.first(id);
    return reference.empty() ? std::nullopt : query.url.resolve(reference);
}

io::Task<> invalidate(Context& context, Watch& own, OwnedKey key) {
    ++context.counters.invalidations;
    co_await context.cache.pushes().wait_for_room();
    // A request's own response is not older than the change that it made.
    const bool was_spoiled = own.spoiled;
    context.cache.invalidate(key, Reach::everywhere);
    own.spoiled = was_spoiled;
    if (context.siblings != nullptr) co_await context.siblings->announce(Change::invalidated, key);
}

// RFC 9111, 4.4. Only the same host's URLs, so that one site cannot clear another's.
io::Task<> invalidate_affected(Context& context, Query& query, const http::Response& response) {
    co_await invalidate(context, query.watch, query.key);
    for (const http::FieldId id : {http::FieldId::location, http::FieldId::content_location}) {
        const auto url = url_in(query, response, id);
        if (!url || url->authority() != query.url.authority() || url->text() == query.url.text()) continue;
        co_await invalidate(context, query.watch,
                            query.tuning->key_for(*url, query.tuning->decide(*url), context.hasher));
    }
}

// RFC 9110, 9.3.3: the response to a POST may say that it is what a GET would give.
bool stands_for_get(const Query& query, const Fetch& fetch) {
    const http::Response& response = fetch.response();
    if (query.request.method != http::Method::post || response.status != 200 || !fetch.uploaded() ||
        query.bypassed_by_rule()) {
        return false;
    }
    const auto url = url_in(query, response, http::FieldId::content_location);
    return url && url->text() == query.url.text() &&
           caching::terms_of(response, fetch.arrival(), query.policy.gateway).explicit_lifetime;
}

// RFC 9111, 4.3.5.
void learn_from_head(Context& context, Query& query, const Found& stored, const Fetch& fetch) {
    const http::Response& response = fetch.response();
    const bool is_gone = response.status == 404 || response.status == 410;
    if (response.status != 200 && (!is_gone || response.status == stored.record->head.status)) return;
    const auto length = http::content_length(response.fields);
    if (caching::confirms(response, stored.record->head) && (!length || length == stored.record->length)) {
        refresh(context, query, stored, fetch);
    } else {
        context.retire(query, stored.record->key);
    }
}

}  // namespace

io::Task<Failure> pass(Context& context, const QueryRef& query, Client& client, Forward why,
                       const Found& stored) {
    if (stored || query->request.method == http::Method::post) context.cache.begin(query->watch, query->key);
    if (stored) query->watch.intend_to_store(stored.record->key);
    auto fetch = std::make_unique<Fetch>(context, query, &client);
    const Failure failure = co_await fetch->start({});
    if (failure) co_return failure;

    const unsigned status = fetch->response().status;
    const WallTime now = context.loop.wall_time();
    if (stored && caching::is_server_error(status) &&
        caching::may_stand_in(stored.record->terms, query->directives, query->policy, now,
                              caching::OriginError::server_error)) {
        Answer answer{stored,
                      with_staleness({Outcome::miss, why, status}, stored.record->terms, query->policy, now)};
        co_return co_await send_stored(context, query, client, std::move(answer));
    }
    if (stored) learn_from_head(context, *query, stored, *fetch);
    if (!http::is_safe(query->request.method) && status < 400 && !query->has_unverified_host()) {
        co_await invalidate_affected(context, *query, fetch->response());
    }
    if (stands_for_get(*query, *fetch)) {
        const http::Response response = fetch->response();
        Admission admission = admit(context, query, {}, fetch, std::nullopt);
        Answer answer{std::move(admission.object),
                      {.outcome = Outcome::miss, .forward = why, .stored = true},
                      &response,
                      false};
        if (answer.object) co_return co_await send_stored(context, query, client, std::move(answer));
    }
    const Verdict verdict{why == Forward::method || why == Forward::bypass ? Outcome::pass : Outcome::miss,
                          why};
    co_await relay_response(context, *query, *fetch, client, verdict);
    co_return Failure();
}

}  // namespace portico::proxy
