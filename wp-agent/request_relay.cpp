#include "request_relay.hpp"

#include "portico/http/request_builder.hpp"
#include "portico/io/pipe.hpp"
#include "portico/io/tunnel.hpp"

namespace portico::wp {
namespace {

using CopiedFields = std::vector<std::pair<std::string, std::string>>;

// The work of a call. The first core reads the head where it lies, and borrows the body.
struct RelayedRequest {
    io::Task<PoolString> operator()() {
        // The session that has replaced this one may have made its changes already.
        if (from->is_over) co_return PoolString();
        // The borrowed body must end on this thread, also if the call is cancelled.
        const std::unique_ptr<io::Chain, decltype(&drop)> borrowed(&request.body, drop);
        request.body = io::Chain::borrow(body);
        const io::Chain response = co_await records.answer(request, from->session);
        PoolString copy(response.size(), '\0');
        response.copy_to(copy);
        co_return copy;
    }
    static void drop(io::Chain* chain) { chain->clear(); }

    RecordService& records;
    io::Chain body;
    cluster::Request request;
    std::shared_ptr<Sessions::Connection> from;
    RelayedTier::Change change;
};

io::Task<> feed_into(io::StreamPtr pipe, Feeds& feeds, CopiedFields fields, cluster::Session session) {
    http::RequestBuilder builder;
    for (const auto& [name, value] : fields) builder.add_field(name, value);
    const cluster::Request request{builder.finish("GET", cluster::path::feed, http::Version::http_1_1)};
    // The other end resets the pipe.
    const bool dismissed = false;
    co_await feeds.serve(*pipe, request, session, dismissed);
    pipe->abort();
}

io::Task<> carry_feed(io::Stream& stream, io::Stream& pipe, io::Fiber& waiter) {
    // Longer than any time between heartbeats.
    co_await io::join(stream, pipe, 5min);
    waiter.wake();
}

}  // namespace

io::Task<io::Chain> RequestRelay::answer(cluster::Request& request,
                                         const std::shared_ptr<Sessions::Connection>& from) {
    const std::string_view text = request.field(cluster::field::key);
    if (text.empty() || text.size() > storage::max_key_size) return pass_on(request, from, {});
    const proxy::Key key{text, deps_.hasher(text)};
    if (request.head.method == http::Method::get && request.head.target == cluster::path::record)
        return lookups_.load(key);
    return pass_on(request, from, deps_.tier.begin_change(key.hash));
}

io::Task<io::Chain> RequestRelay::pass_on(cluster::Request& request,
                                          std::shared_ptr<Sessions::Connection> from,
                                          RelayedTier::Change change) {
    io::Chain body = std::move(request.body);
    auto calling = deps_.caller.call<PoolString>(RelayedRequest{
        deps_.records, std::move(body), std::move(request), std::move(from), std::move(change)});
    const PoolString response = co_await calling;
    co_return io::Chain(response);
}

io::Task<> RequestRelay::serve_feed(io::Stream& stream, const cluster::Request& request,
                                    const Sessions::Connection& from) {
    CopiedFields fields;
    for (const http::Field& field : request.head.fields) fields.emplace_back(field.name, field.value);
    io::Executor& first = deps_.core.group.executor(0);
    const io::StreamPtr pipe =
        io::open_pipe(deps_.core.executor, first, stream.local(), stream.remote(),
                      [&first, &feeds = deps_.feeds, fields, session = from.session](io::StreamPtr end) {
                          first.spawn(feed_into(std::move(end), feeds, fields, session));
                      });
    io::Fiber carrier(deps_.core.loop());
    carrier.start(carry_feed(stream, *pipe, io::Fiber::current()));
    while (carrier.running() && !from.dismissed) co_await io::wait();
    carrier.cancel();
    stream.set_waker(nullptr);
}

}  // namespace portico::wp
