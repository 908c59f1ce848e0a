#include "proxy/exchange.hpp"

#include "portico/caching/validation.hpp"
#include "proxy/deliver/relay.hpp"
#include "proxy/downstream/fast_path.hpp"
#include "proxy/downstream/sibling_forwarding.hpp"
#include "proxy/downstream/tunnel.hpp"
#include "proxy/fill/cache_fetch.hpp"
#include "proxy/pass.hpp"
#include "proxy/policy/access.hpp"
#include "proxy/policy/host_verification.hpp"
#include "proxy/purge_method.hpp"

namespace portico::proxy {

io::Task<> Exchange::run(ClientUsage* usage) {
    const Failure refusal = check_access(*request_, deps_.overload, usage, UrlCheck::needed);
    if (!refusal) {
        session_.accept_request();
        request_->prepare_for_cache(deps_.cache.hasher());
    }
    const bool is_usual =
        !refusal && request_->listener_kind != ListenerKind::intercepted && !reason_to_pass();
    return is_usual ? through_cache() : run_unusual(refusal);
}

io::Task<> Exchange::run_unusual(Failure refusal) {
    if (refusal) co_return session_.fail(refusal);

    if (request_->head.method == http::Method::connect)
        co_return co_await open_tunnel(deps_.pass.connector, request_, session_);
    if (request_->head.method_name == "PURGE" && request_->decision.bypass == nullptr)
        co_return co_await answer_purge(deps_.purger, *request_, session_);
    if (max_forwards(request_->head) == 0U) {
        co_return session_.send_text(200, "", {.forward = Forward::method, .detail = "max-forwards"});
    }
    if (request_->listener_kind == ListenerKind::intercepted) {
        const bool is_verified = co_await verify_host(deps_.resolver, *request_);
        if (!is_verified) ++deps_.counters.unverified_hosts;
    }
    const std::optional<Forward> why = reason_to_pass();
    if (!why) co_return co_await through_cache();
    if (request_->directives.only_if_cached) co_return session_.fail(cause::not_cached);
    const Failure failure = co_await pass(deps_.pass, request_, session_, *why, lookup_.match);
    if (failure) session_.fail(failure);
}

std::optional<Forward> Exchange::reason_to_pass() const {
    const http::Request& head = request_->head;
    if (head.method != http::Method::get && head.method != http::Method::head) return Forward::method;
    if (request_->bypassed_by_rule() || request_->wants_upgrade() || !request_->framing.empty())
        return Forward::bypass;
    return std::nullopt;
}

io::Task<> Exchange::through_cache() {
    if (deps_.cache.claimant(request_->key.hash)) {
        const bool forwarded = co_await forward_to_claimant();
        if (forwarded) co_return;
    }
    lookup_.filed_under = request_->key.hash;
    if (deps_.lookup.may_be_stored(*request_)) lookup_ = co_await deps_.lookup.look_up(*request_);
    if (lookup_.first) why_ = Forward::vary_miss;

    for (;;) {
        Step step = Step::go_on;
        if (lookup_.match) step = co_await try_stored();
        if (step == Step::done) co_return;
        if (request_->directives.only_if_cached) co_return session_.fail(cause::not_cached);

        Ref<CacheLock> lock = may_wait() ? deps_.locks.find(*request_, lookup_.filed_under) : nullptr;
        if (!lock) break;
        step = co_await wait_for(std::move(lock));
        if (step == Step::done) co_return;
    }

    if (request_->head.method == http::Method::get) co_return co_await ask_origin();
    const Failure failure = co_await pass(deps_.pass, request_, session_, why_, lookup_.match);
    if (failure) co_await give_up(failure);
}

// False, with nothing sent, unless another core is fetching the URL and takes the request.
io::Task<bool> Exchange::forward_to_claimant() {
    const auto core = session_.may_forward() ? deps_.cache.claimant(request_->key.hash) : std::nullopt;
    if (!core) co_return false;
    co_return co_await forward_to_sibling(*deps_.siblings, *core, deps_.counters, *request_, session_);
}

io::Task<Exchange::Step> Exchange::try_stored() {
    // Only the origin can say that they fail (RFC 9111, 4.3.2).
    if (!caching::meets_preconditions(request_->head, lookup_.match.record->head)) {
        set_aside(lookup_.match.record, Forward::request);
        co_return Step::go_on;
    }
    caching::Reuse reuse = caching::judge_reuse(lookup_.match.record->terms, request_->directives,
                                                request_->policy, deps_.loop.wall_time());
    // A validation in the background might use up a link that this response then needs.
    if (reuse == caching::Reuse::while_revalidating && lookup_.match.record->sliced() &&
        request_->must_go_unchanged())
        reuse = caching::Reuse::stale;
    if (reuse == caching::Reuse::stale || reuse == caching::Reuse::refused_by_request) {
        why_ = reuse == caching::Reuse::stale ? Forward::stale : Forward::request;
        if (lookup_.match.record->sliced()) {
            // What was looked up must not outlive an invalidation that comes meanwhile.
            deps_.cache.begin(request_->watch, request_->key);
            const bool is_of_use =
                co_await is_worth_validating(deps_.delivery, request_, lookup_.match.record);
            if (!is_of_use) set_aside(lookup_.match.record, why_);
        }
        co_return Step::go_on;
    }
    if (reuse == caching::Reuse::while_revalidating)
        deps_.fetcher.revalidate_in_background(request_, lookup_);
    if (reuse == caching::Reuse::yes) prepare_fast_path(deps_.cache.ram(), *request_, *lookup_.match.record);
    const CacheStatus cache_status = stale_status(collapsed_ ? CacheStatus{Outcome::collapsed, why_}
                                                             : CacheStatus::hit(lookup_.match.source));
    StoredReply reply{std::move(lookup_.match), cache_status};
    co_return co_await send(std::move(reply));
}

CacheStatus Exchange::stale_status(CacheStatus cache_status) const {
    return with_staleness(cache_status, lookup_.match.record->terms, request_->policy,
                          deps_.loop.wall_time());
}

io::Task<Exchange::Step> Exchange::send(StoredReply reply) {
    const RecordRef record = reply.object.record;
    const Failure failure = co_await send_stored(deps_.delivery, request_, session_, std::move(reply));
    if (!failure) co_return Step::done;
    if (failure.is(cause::claimed)) {
        const bool forwarded = co_await forward_to_claimant();
        if (forwarded) co_return Step::done;
    } else if (!failure.is(cause::not_held)) {
        session_.fail(failure);
        co_return Step::done;
    }
    // The head was there, but not the bytes.
    set_aside(record, Forward::partial);
    co_return Step::go_on;
}

// From here on the request is a miss, and collapses only with those for the same range.
void Exchange::set_aside(RecordRef record, Forward why) {
    if (!lookup_.incomplete) {
        lookup_.filed_under.value ^=
            deps_.cache.hasher()(request_->head.fields.first(http::FieldId::range)).value;
        waits_left_ = 1;
    }
    lookup_.incomplete = std::move(record);
    lookup_.match = {};
    why_ = why;
}

bool Exchange::may_wait() const {
    const caching::RequestDirectives& directives = request_->directives;
    if (waits_left_ == 0 || directives.no_cache || directives.max_age == caching::Seconds(0) ||
        request_->has(http::FieldId::authorization)) {
        return false;
    }
    // A response that must be validated for each use is of none to a waiter.
    if (const Record* stored = lookup_.match.record.get()) {
        const bool no_cache = stored->terms.directives.no_cache && !request_->policy.ignore_no_cache;
        if (no_cache || stored->terms.explicit_lifetime == caching::Seconds(0))
            return request_->policy.ttl && !no_cache;
    }
    const HitForMiss::Scope scope = deps_.hit_for_miss.find(request_->key.hash, deps_.loop.now());
    return scope == HitForMiss::Scope::none ||
           (scope == HitForMiss::Scope::ranges && !request_->has(http::FieldId::range));
}

Duration Exchange::lock_timeout(const CacheLock& lock) const {
    // With another user's cookie it may be a long poll, unless the URL is known to be shared.
    constexpr Duration for_another_user = 250ms;
    const Duration usual = request_->settings().cache.lock_timeout;
    const bool is_known = lookup_.first || request_->policy.ttl || request_->policy.ignore_set_cookie;
    const bool is_same_user = lock.holder->head.fields.first(http::FieldId::cookie) ==
                              request_->head.fields.first(http::FieldId::cookie);
    return is_known || is_same_user ? usual : std::min(usual, for_another_user);
}

bool Exchange::may_lock() const {
    return !request_->directives.no_store && may_wait();
}

io::Task<Exchange::Step> Exchange::wait_for(Ref<CacheLock> lock) {
    // What was looked up may be invalidated meanwhile, and must then not be stored again.
    deps_.cache.begin(request_->watch, request_->key);
    const Instant deadline = deps_.loop.now() + lock_timeout(*lock);
    while (!lock->released && deps_.loop.now() < deadline) co_await lock->changed.wait(deadline);
    // Mirrors may share a key, and need not fail together.
    if (lock->failure && lock->holder->url.authority() == request_->url.authority()) {
        co_await give_up(lock->failure);
        co_return Step::done;
    }
    if (lock->object && deps_.cache.has_purged_tag(lock->holder->watch, *lock->object.record)) {
        // One of those who waited asks anew, for all of them.
        --waits_left_;
        co_return Step::go_on;
    }
    if (!lock->object || suits(*request_, *lock->object.record)) {
        waits_left_ = 0;
        collapsed_ = static_cast<bool>(lock->object);
        if (collapsed_) lookup_.match = lock->object;
        co_return Step::go_on;
    }
    // Another variant. Now that it is known how the URL varies, requests for the same one can wait together.
    --waits_left_;
    lookup_ = co_await deps_.lookup.look_up(*request_);
    why_ = Forward::vary_miss;
    co_return Step::go_on;
}

// Not a coroutine itself, which spares every miss a frame.
io::Task<> Exchange::ask_origin() {
    if (may_lock()) held_lock_ = deps_.locks.acquire(request_, lookup_.filed_under);
    const bool is_claimed = held_lock_ && !held_lock_->claim.held() && session_.may_forward() &&
                            deps_.cache.claimant(request_->key.hash);
    return is_claimed ? forward_or_fetch() : fetch_and_send();
}

io::Task<> Exchange::forward_or_fetch() {
    held_lock_ = nullptr;
    const bool forwarded = co_await forward_to_claimant();
    if (!forwarded) co_await fetch_and_send();
}

io::Task<> Exchange::fetch_and_send() {
    CacheFetch result;
    co_await deps_.fetcher.fetch(request_, lookup_, &session_, result);
    const bool shared = result.admission.refusal == caching::Refusal::none;
    if (held_lock_) held_lock_->release(shared ? result.admission.object : CachedResponse(), result.failure);
    held_lock_ = nullptr;
    if (result.failure) {
        if (result.failure.is(cause::server_timeout))
            deps_.hit_for_miss.mark(request_->key.hash, HitForMiss::Scope::all, {}, deps_.loop.now());
        co_await give_up(result.failure);
        co_return;
    }

    const unsigned status = result.response.status;
    CacheStatus cache_status{Outcome::miss, why_, status};
    if (!shared) cache_status.detail = name_of(result.admission.refusal);
    if (result.upstream) {
        if (is_about_the_response(result.admission.refusal)) cache_status.outcome = Outcome::pass;
        if (lookup_.first) lookup_ = {};
        co_await relay_response(*request_, *result.upstream, session_, cache_status);
        co_return;
    }

    StoredReply reply{std::move(result.admission.object), cache_status, &result.response,
                      !result.conditions_forwarded};
    reply.cache_status.stored = shared && status != 304 && !result.stale_stands_in;
    if (status == 304) reply.cache_status.outcome = Outcome::revalidated;
    if (result.stale_stands_in) reply = {lookup_.match, stale_status(cache_status)};
    lookup_ = {};
    const Step step = co_await send(std::move(reply));
    if (step == Step::done) co_return;
    // The origin confirmed a head whose bytes have proved to be lost.
    if (std::exchange(has_fetched_again_, true)) co_return session_.fail(cause::not_held);
    result = {};
    co_await fetch_and_send();
}

io::Task<> Exchange::give_up(Failure failure) {
    if (lookup_.match && failure.blames_server() &&
        caching::may_stand_in(lookup_.match.record->terms, request_->directives, request_->policy,
                              deps_.loop.wall_time(), caching::OriginError::unreachable)) {
        const CacheStatus cache_status =
            stale_status({.outcome = Outcome::miss, .forward = why_, .detail = failure.cause().token});
        StoredReply reply{lookup_.match, cache_status};
        const Step step = co_await send(std::move(reply));
        if (step == Step::done) co_return;
    }
    session_.fail(failure);
}

}  // namespace portico::proxy
