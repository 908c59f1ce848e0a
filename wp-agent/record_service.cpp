#include "record_service.hpp"

#include "portico/base/error.hpp"

namespace portico::wp {
namespace {

io::Chain bare_response(unsigned status) {
    http::HeadWriter head = http::begin_response(status);
    return http::with_body(head);
}

io::Chain count_response(const proxy::Purge& purge, std::optional<storage::BanId> unswept) {
    http::HeadWriter head = http::begin_response(200);
    head.field(cluster::field::count, purge.counted());
    if (unswept) head.field(cluster::field::ban, static_cast<std::uint64_t>(*unswept));
    return http::with_body(head);
}

proxy::PurgeRef purge_of(const cluster::Request& request) {
    const auto kind = proxy::parse_purge_kind(request.field(cluster::field::purge));
    const proxy::PurgeOptions options{request.number(cluster::field::soft) == 1U,
                                      request.field(cluster::field::sweep) != "background"};
    try {
        return kind ? std::make_shared<proxy::Purge>(*kind, request.body.to_string(), options) : nullptr;
    } catch (const Error&) {
        return nullptr;
    }
}

}  // namespace

io::Task<io::Chain> RecordService::answer(cluster::Request& request, cluster::Session session) {
    namespace path = cluster::path;
    const auto is = [&](http::Method method, std::string_view target) {
        return request.head.method == method && request.head.target == target;
    };
    if (is(http::Method::post, path::purge)) co_return co_await answer_purge(request);
    if (is(http::Method::get, path::sweep)) co_return answer_about_sweep(request);
    if (is(http::Method::post, path::drain) || is(http::Method::remove, path::drain)) {
        deps_.feeds.set_draining(request.head.method == http::Method::post);
        co_return bare_response(200);
    }
    if (is(http::Method::post, path::sync)) {
        const bool durable = co_await deps_.tier.sync();
        co_return bare_response(durable ? 200 : 507);
    }

    const std::string_view text = request.field(cluster::field::key);
    if (text.empty() || text.size() > storage::max_key_size) co_return bare_response(400);
    const proxy::Key key{text, deps_.hasher(text)};
    if (is(http::Method::get, path::record)) co_return co_await lookups_.load(key);
    if (is(http::Method::post, path::record)) co_return co_await store(key, request, session);
    if (is(http::Method::get, path::presence)) co_return bare_response(deps_.tier.may_hold(key) ? 200 : 404);
    if (is(http::Method::post, path::meta)) {
        const bool refreshed = co_await deps_.tier.refresh(key, std::move(request.body));
        co_return bare_response(refreshed ? 200 : 404);
    }
    if (is(http::Method::remove, path::record)) co_return co_await remove(key, request);
    co_return bare_response(501);
}

io::Task<io::Chain> RecordService::remove(proxy::Key key, const cluster::Request& request) {
    ++removals_;
    if (deps_.proxy != nullptr) deps_.proxy->engine().apply(proxy::Change::invalidated, key);
    co_await deps_.tier.remove(key, proxy::Reach::where_hinted);
    co_await purger_.invalidate_on_further_cores(key);
    if (request.number(cluster::field::durable) != 1U) co_return bare_response(200);
    const bool durable = co_await deps_.tier.finalise_removal(key);
    co_return bare_response(durable ? 200 : 507);
}

io::Task<io::Chain> RecordService::store(proxy::Key key, cluster::Request& request,
                                         cluster::Session session) {
    std::optional<proxy::Encoded> record = cluster::take_record(request);
    if (!record) co_return bare_response(400);
    ++pushes_;
    std::optional<HintKeeper::Push> push;
    if (const auto label = request.number(cluster::field::label))
        push.emplace(deps_.hints, key.hash, hints::Origin{subscriber_of(session), *label});
    const bool stored = co_await deps_.tier.store(key, std::move(*record));
    if (push && !stored) deps_.hints.retract(key.hash);
    co_return bare_response(stored ? 200 : 507);
}

io::Task<io::Chain> RecordService::answer_purge(const cluster::Request& request) {
    const proxy::PurgeRef purge = purge_of(request);
    if (!purge) co_return bare_response(400);
    if (request.field(cluster::field::sweep).empty()) {
        // Release 0.1.0 waits for the count. After 10 minutes it would give the node up, and ask again.
        const proxy::PurgeResult result = co_await purger_.run(purge, io::now() + 8min);
        co_return result.error.empty() ? count_response(*purge, std::nullopt) : bare_response(507);
    }
    const StoreTier::Purged purged = co_await purger_.begin(purge);
    if (!purged.is_durable) co_return bare_response(507);
    if (!purge->awaits_sweep() || !purged.ban || deps_.tier.bans().is_swept(*purged.ban))
        co_return count_response(*purge, std::nullopt);
    polled_.emplace(*purged.ban, purge);
    if (polled_.size() > max_polled) polled_.erase(polled_.begin());
    co_return count_response(*purge, purged.ban);
}

io::Chain RecordService::answer_about_sweep(const cluster::Request& request) {
    const auto found = polled_.find(storage::BanId(request.number(cluster::field::ban).value_or(0)));
    if (found == polled_.end()) return bare_response(200);
    if (!deps_.tier.bans().is_swept(found->first)) return count_response(*found->second, found->first);
    return count_response(*polled_.extract(found).mapped(), std::nullopt);
}

void RecordService::report(metrics::Report& report) const {
    lookups_.report(report);
    report.counter("node.pushes", "Records pushed by accelerators", pushes_);
    report.counter("node.removals", "Removals asked for by accelerators", removals_);
}

}  // namespace portico::wp
