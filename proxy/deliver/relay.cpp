#include "proxy/deliver/relay.hpp"

#include "portico/http/date.hpp"
#include "proxy/downstream/tunnel.hpp"

namespace portico::proxy {
namespace {

void begin_relayed(const RequestContext& request, const UpstreamRequest& upstream, DownstreamSession& session,
                   const CacheStatus& cache_status) {
    const http::Response& response = upstream.response();
    ResponseHead head(response, {http::FieldId::content_length});
    if (!response.fields.has(http::FieldId::date))
        head.fields.add(
            "Date", http::DateText(std::chrono::floor<std::chrono::seconds>(upstream.arrival().time)).view());
    if (response.status == 426) head.upgrade = &response.fields;
    head.length =
        request.head.method == http::Method::head ? http::content_length(response.fields) : upstream.length();
    session.begin(head, cache_status);
}

}  // namespace

io::Task<> relay_response(const RequestContext& request, UpstreamRequest& upstream,
                          DownstreamSession& session, CacheStatus cache_status) {
    if (upstream.response().status == 101) co_return co_await switch_protocols(request, upstream, session);
    io::Stream& stream = session.stream();
    // A body that is broken from its start can still be answered with an error.
    io::Chain content = upstream.read(stream.write_space());
    if (upstream.failure() && content.empty()) co_return session.fail(upstream.failure());
    begin_relayed(request, upstream, session, cache_status);
    for (;;) {
        const bool moved = !content.empty();
        session.send(std::move(content));
        if (upstream.done()) co_return session.finish();
        if (upstream.failure()) co_return session.fail(upstream.failure());
        if (stream.failed()) co_return;
        if (stream.write_space() == 0) {
            const bool reading = co_await session.wait_for_space();
            if (!reading) co_return;
        } else if (!moved) {
            co_await io::wait(upstream.deadline());
        }
        content = upstream.read(stream.write_space());
    }
}

}  // namespace portico::proxy
