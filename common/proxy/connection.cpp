#include "connection.hpp"

#include "context.hpp"
#include "entrances.hpp"
#include "exchange.hpp"
#include "portico/http/receive.hpp"

namespace portico::proxy {
namespace {

constexpr Duration length_of_visit = 2s;

// Some clients end a body with a line break too many (RFC 9112, 2.2).
bool skip_empty_lines(io::Stream& stream) {
    io::Chain& input = stream.input();
    const std::size_t size = input.size();
    while (input.front().starts_with('\r') || input.front().starts_with('\n')) input.drop(1);
    if (input.size() != size) stream.input_consumed();
    return !input.empty();
}

Failure failure_to_parse(const io::Stream& stream, const http::ParseResult& result) {
    if (result.error != http::SyntaxError::none) return Failure::of_request(result.error);
    return stream.finished_reading() ? Failure::of_request(http::SyntaxError::cut_short)
                                     : cause::client_timeout;
}

}  // namespace

ClientConnection::ClientConnection(Context& context, io::StreamPtr stream, Kind kind, Entrance entrance)
    : Fiber(context.loop),
      context_(context),
      stream_(std::move(stream)),
      idle_deadline_(loop().now() + context.tuning->settings.proxy.head_timeout),
      kind_(kind),
      entrance_(entrance) {
    context_.connections.push_back(*this);
    ++context_.connection_count;
    stream_->set_waker(this);
    wake();
}

ClientConnection::ClientConnection(Context& context, io::StreamPtr stream, const io::Endpoint& client)
    : ClientConnection(context, std::move(stream), Kind::relieved, Entrance::plain) {
    visit_ = std::make_unique<Visit>(Visit{client, loop().now() + length_of_visit});
}

ClientConnection::~ClientConnection() {
    // Closing in good order would pass off half a response as a whole one.
    const bool in_mid_request = running();
    cancel();
    if (in_mid_request) stream_->abort();
    --context_.connection_count;
}

void ClientConnection::on_idle() {
    if (entrance_ == Entrance::passthrough && !over_ && !stream_->input().empty())
        return start(pass_through());
    if (!over_ && !stream_->failed() && skip_empty_lines(*stream_)) return context_.express.enqueue(*this);
    const bool unwanted = context_.draining && kind_ != Kind::from_sibling;
    if (over_ || stream_->finished_reading() || loop().now() >= idle_deadline_ || unwanted) {
        delete this;
    } else {
        wake_at(idle_deadline_);
    }
}

bool ClientConnection::needs_relief() const {
    return context_.relief != nullptr && kind_ == Kind::client && entrance_ == Entrance::plain &&
           context_.tuning->settings.overload.enabled() &&
           context_.relief->is_needed(context_.connection_count);
}

QueryRef ClientConnection::new_query() const {
    QueryRef query = make_ref<Query>(context_.tuning, visit_ ? visit_->client : stream_->remote(), entrance_);
    if (entrance_ == Entrance::intercepted || entrance_ == Entrance::passthrough)
        query->dialled = stream_->local();
    return query;
}

QueryRef ClientConnection::take_whole_head() {
    if (kind_ != Kind::client || needs_relief() || stream_->write_space() == 0) return nullptr;
    QueryRef query = new_query();
    if (!http::HeadParser().parse(stream_->input(), query->request).complete) return nullptr;
    stream_->input_consumed();
    return query;
}

void ClientConnection::serve_slowly(QueryRef parsed) {
    start(serve(std::move(parsed)));
}

void ClientConnection::note_response(bool reusable) {
    over_ = !reusable || kind_ == Kind::from_sibling;
    idle_deadline_ = loop().now() + context_.tuning->settings.proxy.idle_timeout;
}

void ClientConnection::carry_on(bool reusable) {
    note_response(reusable);
    on_idle();
}

io::Task<> ClientConnection::pass_through() {
    over_ = true;
    const QueryRef query = new_query();
    Client client(context_, *stream_, *query, false);
    const Failure failure = co_await ask_by_hello(*stream_, *query);
    if (failure) co_return client.fail(failure);
    Exchange exchange(context_, query, client);
    co_await exchange.run();
}

io::Task<> ClientConnection::serve(QueryRef parsed) {
    if (!parsed && needs_relief()) {
        over_ = co_await context_.relief->take(*stream_);
        if (over_) co_return;
        stream_->set_waker(this);
    }

    http::ParseResult result{.complete = parsed != nullptr};
    const QueryRef query = parsed ? std::move(parsed) : new_query();
    Client client(context_, *stream_, *query, kind_ == Kind::client);
    if (visit_ && loop().now() >= visit_->end) client.make_last();
    if (!result.complete) {
        // A client that does not read its responses is not given more.
        if (stream_->write_space() == 0) co_await client.wait_for_space();
        if (stream_->failed()) co_return;
        const Instant deadline = loop().now() + query->settings().proxy.head_timeout;
        result = co_await http::receive_head(*stream_, query->request, deadline);
    }
    if (result.complete) {
        Exchange exchange(context_, query, client);
        co_await exchange.run();
    } else {
        query->request = {};
        client.fail(failure_to_parse(*stream_, result));
    }
    if (kind_ == Kind::from_sibling && !client.finished()) stream_->abort();
    note_response(client.reusable());
}

}  // namespace portico::proxy
