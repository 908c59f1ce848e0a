#include "connection.hpp"

#include "context.hpp"
#include "exchange.hpp"
#include "portico/base/scoped.hpp"
#include "portico/http/receive.hpp"
#include "preliminaries.hpp"

namespace portico::proxy {
namespace {

constexpr Duration length_of_visit = 2s;
// A transport finishes this much by itself. More stays where the warden sees it.
constexpr std::size_t backlog_left_behind = 4096;
constexpr Duration linger_period = 100ms;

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

ClientConnection::ClientConnection(Context& context, io::StreamPtr stream, Kind kind,
                                   ListenerKind listener_kind, const std::optional<io::Endpoint>& client)
    : Fiber(context.loop),
      context_(context),
      stream_(std::move(stream)),
      account_(context.warden.clients().join(client.value_or(stream_->remote()).address)),
      idle_since_(loop().now()),
      idle_deadline_(loop().now() + context.tuning->settings.proxy.head_timeout),
      kind_(kind),
      listener_kind_(listener_kind) {
    context_.connections.push_back(*this);
    if (client) visit_ = std::make_unique<Visit>(Visit{*client, loop().now() + length_of_visit});
    stream_->set_waker(this);
    wake();
}

void ClientConnection::admit() {
    const Failure refusal = context_.warden.judge_connection(account_);
    if (!refusal) return;
    over_ = true;
    // A handshake would cost more than the connection.
    if (listener_kind_ == ListenerKind::tls) return stream_->abort();
    const QueryRef query = new_query();
    Client(context_, *stream_, *query, false).fail(refusal);
}

ClientConnection::~ClientConnection() {
    // Closing in good order would pass off half a response as a whole one.
    const bool in_mid_request = running();
    cancel();
    if (in_mid_request) stream_->abort();
    context_.warden.clients().leave(account_, loop().now());
}

Instant ClientConnection::stalled_since() {
    if (has_request_) return last_progress();
    const auto backlog = static_cast<std::uint32_t>(stream_->backlog());
    if (std::exchange(last_backlog_, backlog) != backlog) idle_since_ = loop().now();
    return idle_since_;
}

// Gives whether the connection stays, until its last response has left.
bool ClientConnection::linger() {
    if (stream_->failed() || stream_->backlog() <= backlog_left_behind || kind_ == Kind::from_sibling)
        return false;
    if (loop().now() >= stalled_since() + context_.tuning->settings.proxy.stall_timeout) {
        stream_->abort();
        return false;
    }
    over_ = true;
    stream_->input().clear();
    stream_->input_consumed();
    stream_->end_output();
    wake_at(loop().now() + linger_period);
    return true;
}

void ClientConnection::on_idle() {
    has_request_ = false;
    if (listener_kind_ == ListenerKind::passthrough && !over_ && !stream_->input().empty())
        return start(pass_through());
    if (!over_ && !stream_->failed() && skip_empty_lines(*stream_)) return context_.express.enqueue(*this);
    const bool unwanted = context_.draining && kind_ != Kind::from_sibling;
    if (over_ || stream_->finished_reading() || loop().now() >= idle_deadline_ || unwanted) {
        if (!linger()) delete this;
    } else {
        wake_at(idle_deadline_);
    }
}

bool ClientConnection::needs_spillover() const {
    return context_.spillover != nullptr && kind_ == Kind::client && listener_kind_ == ListenerKind::plain &&
           context_.tuning->settings.overload.enabled() &&
           context_.spillover->is_needed(context_.warden.clients().connections());
}

QueryRef ClientConnection::new_query() const {
    QueryRef query =
        make_ref<Query>(context_.tuning, visit_ ? visit_->client : stream_->remote(), listener_kind_);
    if (listener_kind_ == ListenerKind::intercepted || listener_kind_ == ListenerKind::passthrough)
        query->dialled = stream_->local();
    return query;
}

QueryRef ClientConnection::take_whole_head() {
    if (kind_ != Kind::client || needs_spillover() || stream_->write_space() == 0) return nullptr;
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
    idle_since_ = loop().now();
    idle_deadline_ = idle_since_ + context_.tuning->settings.proxy.idle_timeout;
}

void ClientConnection::carry_on(bool reusable) {
    note_response(reusable);
    on_idle();
}

Failure ClientConnection::begin_exchange() {
    has_request_ = true;
    // The sibling has judged it.
    return kind_ == Kind::from_sibling ? Failure() : context_.warden.judge_request(account_);
}

io::Task<> ClientConnection::pass_through() {
    const ScopedCount counted(context_.warden.begin_request());
    over_ = true;
    const QueryRef query = new_query();
    Client client(context_, *stream_, *query, false);
    Failure failure = co_await ask_by_hello(*stream_, *query);
    if (!failure) failure = begin_exchange();
    if (failure) co_return client.fail(failure);
    Exchange exchange(context_, query, client);
    co_await exchange.run();
}

io::Task<> ClientConnection::serve(QueryRef parsed) {
    const ScopedCount counted(context_.warden.begin_request());
    if (!parsed && needs_spillover()) {
        has_request_ = true;
        over_ = co_await context_.spillover->take(*stream_);
        if (over_) co_return;
        has_request_ = false;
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
    if (!result.complete) query->request = {};
    const Failure refusal = result.complete ? begin_exchange() : failure_to_parse(*stream_, result);
    if (refusal) {
        client.fail(refusal);
    } else {
        Exchange exchange(context_, query, client);
        co_await exchange.run();
    }
    if (kind_ == Kind::from_sibling && !client.finished()) stream_->abort();
    note_response(client.reusable());
}

}  // namespace portico::proxy
