#include "connection.hpp"

#include "context.hpp"
#include "exchange.hpp"
#include "portico/http/receive.hpp"

namespace portico::proxy {
namespace {

// Other connections get their turn after this many pipelined requests.
constexpr unsigned requests_per_turn = 32;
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

ClientConnection::ClientConnection(Context& context, io::StreamPtr stream, Kind kind)
    : Fiber(context.loop),
      context_(context),
      stream_(std::move(stream)),
      idle_deadline_(loop().now() + context.tuning->settings.proxy.head_timeout),
      kind_(kind) {
    context_.connections.push_back(*this);
    ++context_.connection_count;
    stream_->set_waker(this);
    wake();
}

ClientConnection::ClientConnection(Context& context, io::StreamPtr stream, const io::Endpoint& client)
    : ClientConnection(context, std::move(stream), Kind::relieved) {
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
    if (!over_ && !stream_->failed() && skip_empty_lines(*stream_)) return start(serve());
    const bool unwanted = context_.draining && kind_ != Kind::from_sibling;
    if (over_ || stream_->finished_reading() || loop().now() >= idle_deadline_ || unwanted) {
        delete this;
    } else {
        wake_at(idle_deadline_);
    }
}

io::Task<> ClientConnection::serve() {
    if (context_.relief != nullptr && kind_ == Kind::client &&
        context_.relief->is_needed(context_.connection_count)) {
        over_ = co_await context_.relief->take(*stream_);
        if (over_) co_return;
        stream_->set_waker(this);
    }
    unsigned served = 0;
    do {
        const auto query = make_ref<Query>(context_.tuning, visit_ ? visit_->client : stream_->remote());
        const config::Proxy& settings = query->settings().proxy;
        Client client(context_, *stream_, *query, kind_ == Kind::client);
        if (visit_ && loop().now() >= visit_->end) client.make_last();
        // A client that does not read its responses is not given more.
        if (stream_->write_space() == 0) co_await client.wait_for_space();
        if (stream_->failed()) break;

        const http::ParseResult parsed =
            co_await http::receive_head(*stream_, query->request, loop().now() + settings.head_timeout);
        if (parsed.complete) {
            Exchange exchange(context_, query, client);
            co_await exchange.run();
        } else {
            query->request = {};
            client.fail(failure_to_parse(*stream_, parsed));
        }
        if (kind_ == Kind::from_sibling && !client.finished()) stream_->abort();
        over_ = !client.reusable() || kind_ == Kind::from_sibling;
        idle_deadline_ = loop().now() + settings.idle_timeout;
    } while (!over_ && ++served < requests_per_turn && skip_empty_lines(*stream_));
}

}  // namespace portico::proxy
