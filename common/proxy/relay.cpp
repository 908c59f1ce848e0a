#include "relay.hpp"

#include "context.hpp"
#include "portico/http/date.hpp"
#include "portico/io/tunnel.hpp"

namespace portico::proxy {
namespace {

io::Task<> join(const Query& query, Client& client, io::StreamPtr server) {
    client.count_sent(
        co_await io::join(client.stream(), *server, query.settings().proxy.tunnel_idle_timeout));
}

io::Task<> switch_protocols(const Query& query, Fetch& fetch, Client& client) {
    const http::Response& response = fetch.response();
    http::HeadWriter head;
    head.status_line(response.status, response.reason);
    head.end_to_end_fields(response.fields, {http::FieldId::content_length});
    write_upgrade(head, response.fields);
    client.begin_tunnel(head, {Outcome::tunnel, Forward::bypass});
    co_await join(query, client, fetch.take_stream());
}

void begin_relayed(Context& context, const Query& query, const Fetch& fetch, Client& client,
                   const Verdict& verdict) {
    const http::Response& response = fetch.response();
    http::HeadWriter head(response.raw.bytes.size() + 160);
    head.status_line(response.status, response.reason);
    head.end_to_end_fields(response.fields, {http::FieldId::content_length});
    if (!response.fields.has(http::FieldId::date)) {
        head.field("Date",
                   http::DateText(std::chrono::floor<std::chrono::seconds>(context.loop.wall_time())).view());
    }
    if (response.status == 426) write_upgrade(head, response.fields);
    const bool is_head = query.request.method == http::Method::head;
    client.begin({}, head, response.status, is_head ? http::content_length(response.fields) : fetch.length(),
                 verdict);
}

io::Task<Connection> connect_for_tunnel(Context& context, const QueryRef& query) {
    const config::Settings& settings = query->settings();
    if (!settings.upstream.parent) {
        const Target target{query->url};
        co_return co_await context.connector.connect(*query->tuning, next_hop(*query, target),
                                                     Pooling::avoid);
    }
    Fetch fetch(context, query, nullptr);
    const Failure failure = co_await fetch.start({});
    if (failure) co_return Connection{.failure = failure};
    if (fetch.response().status / 100 != 2) co_return Connection{.failure = cause::parent_refused};
    co_return Connection{fetch.take_stream()};
}

}  // namespace

io::Task<> relay_response(Context& context, const Query& query, Fetch& fetch, Client& client,
                          Verdict verdict) {
    if (fetch.response().status == 101) co_return co_await switch_protocols(query, fetch, client);
    io::Stream& stream = client.stream();
    // A body that is broken from its start can still be answered with an error.
    io::Chain content = fetch.read(stream.write_space());
    if (fetch.failure() && content.empty()) co_return client.fail(fetch.failure());
    begin_relayed(context, query, fetch, client, verdict);
    for (;;) {
        const bool moved = !content.empty();
        client.send(std::move(content));
        if (fetch.done()) co_return client.finish();
        if (fetch.failure()) co_return client.fail(fetch.failure());
        if (stream.failed()) co_return;
        if (stream.write_space() == 0) {
            const bool reading = co_await client.wait_for_space();
            if (!reading) co_return;
        } else if (!moved) {
            co_await io::wait(fetch.deadline());
        }
        content = fetch.read(stream.write_space());
    }
}

io::Task<> open_tunnel(Context& context, const QueryRef& query, Client& client) {
    Connection connection = co_await connect_for_tunnel(context, query);
    if (connection.failure) co_return client.fail(connection.failure);
    http::HeadWriter head;
    head.status_line(200, "Connection established");
    client.begin_tunnel(head, {Outcome::tunnel, Forward::method});
    co_await join(*query, client, std::move(connection.stream));
}

io::Task<bool> hand_to_sibling(Context& context, const Query& query, Client& client) {
    const auto core = client.may_hand_over() ? context.claimant(query.key.hash) : std::nullopt;
    const io::StreamPtr sibling =
        core ? context.siblings->connect(*core, client.stream(), query.listener_kind) : nullptr;
    if (!sibling) co_return false;
    ++context.counters.handed_to_siblings;
    sibling->set_waker(&io::Fiber::current());
    io::Chain request;
    request.append(query.request.raw);
    sibling->write(std::move(request));

    // The sibling writes the response as this client needs it, and keeps its own time limits.
    io::Conduit response(*sibling, client.stream());
    for (response.move(); !response.drained() && !client.stream().failed(); response.move()) {
        if (sibling->input().empty()) {
            co_await io::wait();
        } else {
            co_await client.wait_for_space();
        }
    }
    client.handed_over(response.drained() && !sibling->failed());
    co_return true;
}

}  // namespace portico::proxy
