#include "record_service.hpp"

#include "portico/base/error.hpp"

namespace portico::wp {
namespace {

io::Chain bare_response(unsigned status) {
    http::HeadWriter head = http::begin_response(status);
    return http::with_body(head);
}

std::optional<proxy::Purge> purge_of(const cluster::Request& request) {
    const auto kind = proxy::parse_purge_kind(request.field(cluster::field::purge));
    try {
        return kind ? std::optional(proxy::Purge(*kind, request.body.to_string())) : std::nullopt;
    } catch (const Error&) {
        return std::nullopt;
    }
}

}  // namespace

io::Task<io::Chain> RecordService::answer(cluster::Request& request) {
    namespace path = cluster::path;
    const auto is = [&](http::Method method, std::string_view target) {
        return request.head.method == method && request.head.target == target;
    };
    if (is(http::Method::post, path::purge)) co_return co_await purge(request);
    if (is(http::Method::post, path::sync)) {
        const bool durable = co_await tier_.sync();
        co_return bare_response(durable ? 200 : 507);
    }

    const std::string_view text = request.field(cluster::field::key);
    if (text.empty() || text.size() > storage::max_key_size) co_return bare_response(400);
    const proxy::Key key{text, hasher_(text)};
    if (is(http::Method::get, path::record)) co_return co_await load(key);
    if (is(http::Method::post, path::record)) co_return co_await store(key, request);
    if (is(http::Method::post, path::meta)) {
        const bool refreshed = co_await tier_.refresh(key, std::move(request.body));
        co_return bare_response(refreshed ? 200 : 404);
    }
    if (!is(http::Method::remove, path::record)) co_return bare_response(501);
    ++removals_;
    co_await tier_.remove(key, proxy::Reach::everywhere);
    co_return bare_response(200);
}

io::Task<io::Chain> RecordService::load(proxy::Key key) {
    std::optional<proxy::Encoded> record = co_await tier_.load(key);
    ++(record ? found_ : not_found_);
    if (!record) co_return bare_response(404);
    http::HeadWriter head = http::begin_response(200);
    co_return cluster::with_record(head, std::move(*record));
}

io::Task<io::Chain> RecordService::store(proxy::Key key, cluster::Request& request) {
    std::optional<proxy::Encoded> record = cluster::take_record(request);
    if (!record) co_return bare_response(400);
    ++pushes_;
    const bool stored = co_await tier_.store(key, std::move(*record));
    co_return bare_response(stored ? 200 : 507);
}

io::Task<io::Chain> RecordService::purge(const cluster::Request& request) {
    const std::optional<proxy::Purge> purge = purge_of(request);
    if (!purge) co_return bare_response(400);
    const std::optional<std::uint64_t> removed = co_await tier_.purge(*purge);
    http::HeadWriter head = http::begin_response(removed ? 200 : 507);
    if (removed) head.field(cluster::field::count, *removed);
    co_return http::with_body(head);
}

void RecordService::report(metrics::Report& report) const {
    report.counter("node.lookups", "Records asked for by accelerators", found_, {"result", "found"});
    report.counter("node.lookups", "Records asked for by accelerators", not_found_, {"result", "not_found"});
    report.counter("node.pushes", "Records pushed by accelerators", pushes_);
    report.counter("node.removals", "Removals asked for by accelerators", removals_);
}

}  // namespace portico::wp
