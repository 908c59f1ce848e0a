#include "proxy/purge_method.hpp"

#include "portico/base/error.hpp"
#include "portico/io/gather.hpp"

namespace portico::proxy {
namespace {

constexpr std::size_t max_tags = 256;

// Throws Error.
std::vector<PurgeRef> purges_in(const RequestContext& request) {
    const http::Fields& fields = request.head.fields;
    const CompiledConfig& compiled = *request.snapshot->compiled;
    const PurgeOptions options{
        .soft = fields.first("soft-purge") == "1" || fields.first("fastly-soft-purge") == "1",
        .waits = false};
    const PoolVector<std::string_view> tags = tags_in(fields);
    if (tags.size() > max_tags) throw Error("a PURGE names at most {} tags", max_tags);
    std::vector<PurgeRef> purges;
    for (const std::string_view tag : tags)
        purges.push_back(purge_for(Purge::Kind::tag, tag, compiled, options));
    if (!purges.empty()) return purges;

    const std::string_view url = request.url.text();
    if (!url.ends_with('*')) return {purge_for(Purge::Kind::url, url, compiled, options)};
    return {purge_for(Purge::Kind::prefix, url.substr(0, url.size() - 1), compiled, options)};
}

}  // namespace

io::Task<> answer_purge(const Purger& purger, const RequestContext& request, DownstreamSession& session) {
    if (!io::any_contains(request.settings().access.purge_clients, request.client.address))
        co_return session.fail(cause::purge_denied);
    const auto answer = [&session](unsigned status, const std::string& text) {
        session.send_text(status, text + '\n', {.forward = Forward::method, .detail = "purge"});
    };
    if (!purger) co_return answer(503, "The accelerator is overloaded, so nothing was purged.");
    std::vector<PurgeRef> purges;
    try {
        purges = purges_in(request);
    } catch (const Error& error) {
        co_return answer(400, error.what());
    }

    PoolVector<io::Task<PurgeResult>> tasks;
    for (const PurgeRef& purge : purges) tasks.push_back(purger(purge));
    const PoolVector<PurgeResult> results = co_await io::gather(std::move(tasks));
    for (const PurgeResult& result : results) {
        if (!result.error.empty()) co_return answer(result.was_refused ? 409 : 507, result.error);
    }
    const PurgeResult& first = results.front();
    const bool was_absent =
        purges.front()->kind() == Purge::Kind::url && first.removed == 0 && first.pending_nodes.empty();
    answer(was_absent ? 404 : 200, was_absent ? "It was not stored." : "Purged.");
}

}  // namespace portico::proxy
