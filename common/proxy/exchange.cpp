#include "exchange.hpp"

#include "context.hpp"
#include "pass.hpp"
#include "preliminaries.hpp"
#include "relay.hpp"
#include "retrieval.hpp"

namespace portico::proxy {

io::Task<> Exchange::run() {
    const Failure refusal = query_->interpret(context_.hasher);
    if (!refusal) client_.expect_body();
    const bool is_usual = !refusal && query_->listener_kind != ListenerKind::intercepted && !reason_to_pass();
    return is_usual ? through_cache() : run_unusual(refusal);
}

io::Task<> Exchange::run_unusual(Failure refusal) {
    if (refusal) co_return client_.fail(refusal);

    if (query_->request.method == http::Method::connect)
        co_return co_await open_tunnel(context_, query_, client_);
    if (max_forwards(query_->request) == 0U) {
        co_return client_.send_text(200, "", {.forward = Forward::method, .detail = "max-forwards"});
    }
    if (query_->listener_kind == ListenerKind::intercepted) co_await verify_host(context_, *query_);
    const std::optional<Forward> why = reason_to_pass();
    if (!why) co_return co_await through_cache();
    if (query_->directives.only_if_cached) co_return client_.fail(cause::not_cached);
    const Failure failure = co_await pass(context_, query_, client_, *why, lookup_.match);
    if (failure) client_.fail(failure);
}

std::optional<Forward> Exchange::reason_to_pass() const {
    using http::FieldId;
    const http::Request& request = query_->request;
    if (request.method != http::Method::get && request.method != http::Method::head) return Forward::method;
    // These preconditions are the origin's to judge (RFC 9111, 4.3.2).
    if (query_->bypassed_by_rule() || query_->wants_upgrade() || !query_->framing.empty() ||
        request.fields.has_any({FieldId::if_match, FieldId::if_unmodified_since})) {
        return Forward::bypass;
    }
    return std::nullopt;
}

io::Task<> Exchange::through_cache() {
    if (context_.claimant(query_->key.hash)) {
        const bool handed_over = co_await hand_to_sibling(context_, *query_, client_);
        if (handed_over) co_return;
    }
    lookup_.filed_under = query_->key.hash;
    if (may_be_stored(context_, *query_)) lookup_ = co_await look_up(context_, *query_);
    if (lookup_.first) why_ = Forward::vary_miss;

    for (;;) {
        Step step = Step::go_on;
        if (lookup_.match) step = co_await try_stored();
        if (step == Step::done) co_return;
        if (query_->directives.only_if_cached) co_return client_.fail(cause::not_cached);

        Ref<Inquiry> inquiry = may_wait() ? Inquiry::find(context_, *query_, lookup_.filed_under) : nullptr;
        if (!inquiry) break;
        step = co_await wait_for(std::move(inquiry));
        if (step == Step::done) co_return;
    }

    if (query_->request.method == http::Method::get) co_return co_await ask_origin();
    const Failure failure = co_await pass(context_, query_, client_, why_, lookup_.match);
    if (failure) co_await give_up(failure);
}

io::Task<Exchange::Step> Exchange::try_stored() {
    const caching::Reuse reuse = caching::judge_reuse(lookup_.match.record->terms, query_->directives,
                                                      query_->policy, context_.loop.wall_time());
    if (reuse == caching::Reuse::stale || reuse == caching::Reuse::refused_by_request) {
        why_ = reuse == caching::Reuse::stale ? Forward::stale : Forward::request;
        co_return Step::go_on;
    }
    if (reuse == caching::Reuse::while_revalidating) revalidate_in_background(context_, query_, lookup_);
    if (reuse == caching::Reuse::yes) open_shortcut(context_, *query_, *lookup_.match.record);
    const Verdict verdict =
        stale_verdict(collapsed_ ? Verdict{Outcome::collapsed, why_} : Verdict::hit(lookup_.match.source));
    Answer answer{std::move(lookup_.match), verdict};
    co_return co_await send(std::move(answer));
}

Verdict Exchange::stale_verdict(Verdict verdict) const {
    return with_staleness(verdict, lookup_.match.record->terms, query_->policy, context_.loop.wall_time());
}

io::Task<Exchange::Step> Exchange::send(Answer answer) {
    const Failure failure = co_await send_stored(context_, query_, client_, std::move(answer));
    if (!failure) co_return Step::done;
    if (failure.is(cause::claimed)) {
        const bool handed_over = co_await hand_to_sibling(context_, *query_, client_);
        if (handed_over) co_return Step::done;
    } else if (!failure.is(cause::object_changed) && !failure.is(cause::slice_refused)) {
        client_.fail(failure);
        co_return Step::done;
    }
    // The head was there, but not the bytes.
    lookup_.match = {};
    why_ = Forward::partial;
    co_return Step::go_on;
}

bool Exchange::may_wait() const {
    const caching::RequestDirectives& directives = query_->directives;
    if (waits_left_ == 0 || directives.no_cache || directives.max_age == caching::Seconds(0) ||
        query_->has(http::FieldId::authorization)) {
        return false;
    }
    // A response that must be validated for each use is of none to a waiter.
    if (const Record* stored = lookup_.match.record.get()) {
        const bool no_cache = stored->terms.directives.no_cache && !query_->policy.ignore_no_cache;
        if (no_cache || stored->terms.explicit_lifetime == caching::Seconds(0))
            return query_->policy.ttl && !no_cache;
    }
    return context_.pass_marks.find(query_->key.hash, context_.loop.now()) != PassMarks::Scope::all;
}

bool Exchange::may_lead() const {
    return !query_->directives.no_store && may_wait();
}

io::Task<Exchange::Step> Exchange::wait_for(Ref<Inquiry> inquiry) {
    // What was looked up may be invalidated meanwhile, and must then not be stored again.
    context_.cache.begin(query_->watch, query_->key);
    while (!inquiry->concluded) co_await inquiry->changed.wait();
    if (inquiry->failure) {
        co_await give_up(inquiry->failure);
        co_return Step::done;
    }
    if (!inquiry->object || suits(*query_, *inquiry->object.record)) {
        waits_left_ = 0;
        collapsed_ = static_cast<bool>(inquiry->object);
        if (collapsed_) lookup_.match = inquiry->object;
        co_return Step::go_on;
    }
    // Another variant. Now that it is known how the URL varies, requests for the same one can wait together.
    --waits_left_;
    lookup_ = co_await look_up(context_, *query_);
    why_ = Forward::vary_miss;
    co_return Step::go_on;
}

io::Task<> Exchange::ask_origin() {
    if (may_lead()) leading_ = make_ref<Inquiry>(context_, query_, lookup_.filed_under);
    if (leading_ && !leading_->claim.held() && client_.may_hand_over() &&
        context_.claimant(query_->key.hash)) {
        leading_ = nullptr;
        const bool handed_over = co_await hand_to_sibling(context_, *query_, client_);
        if (handed_over) co_return;
    }

    Retrieval result;
    co_await retrieve(context_, query_, lookup_, &client_, result);
    const bool shared = result.admission.refusal == caching::Refusal::none;
    // The failure to reach a server is everybody's; a refusal by the access rules may not be.
    if (leading_)
        leading_->conclude(shared ? result.admission.object : Found(),
                           result.failure.blames_server() ? result.failure : Failure());
    leading_ = nullptr;
    if (result.failure) co_return co_await give_up(result.failure);

    const unsigned status = result.response.status;
    Verdict verdict{Outcome::miss, why_, status};
    if (!shared) verdict.detail = name_of(result.admission.refusal);
    if (result.fetch) {
        if (is_about_the_response(result.admission.refusal)) verdict.outcome = Outcome::pass;
        if (lookup_.first) lookup_ = {};
        co_return co_await relay_response(context_, *query_, *result.fetch, client_, verdict);
    }

    Answer answer{std::move(result.admission.object), verdict, &result.response,
                  !result.conditions_forwarded};
    answer.verdict.stored = shared && status != 304 && !result.stale_stands_in;
    if (status == 304) answer.verdict.outcome = Outcome::revalidated;
    if (result.stale_stands_in) answer = {lookup_.match, stale_verdict(verdict)};
    lookup_ = {};
    const Step step = co_await send(std::move(answer));
    if (step == Step::done) co_return;
    // The origin vouched for a head whose bytes can be had neither here nor there as parts.
    const Failure failure = co_await pass(context_, query_, client_, why_, lookup_.match);
    if (failure) client_.fail(failure);
}

io::Task<> Exchange::give_up(Failure failure) {
    if (lookup_.match && failure.blames_server() &&
        caching::may_stand_in(lookup_.match.record->terms, query_->directives, query_->policy,
                              context_.loop.wall_time(), caching::OriginError::unreachable)) {
        const Verdict verdict =
            stale_verdict({.outcome = Outcome::miss, .forward = why_, .detail = failure.cause().token});
        Answer answer{lookup_.match, verdict};
        const Step step = co_await send(std::move(answer));
        if (step == Step::done) co_return;
    }
    client_.fail(failure);
}

}  // namespace portico::proxy
