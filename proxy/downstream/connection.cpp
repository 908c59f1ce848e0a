#include "proxy/downstream/connection.hpp"

#include "portico/base/scoped.hpp"
#include "portico/http/receive.hpp"
#include "proxy/downstream/fast_path.hpp"
#include "proxy/downstream/http1_session.hpp"
#include "proxy/downstream/passthrough_session.hpp"

namespace portico::proxy {
namespace {

constexpr Duration spillover_period = 2s;
// A transport finishes this much by itself. More stays where the overload manager sees it.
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

DownstreamConnection::DownstreamConnection(const ConnectionDependencies& dependencies, io::StreamPtr stream,
                                           ListenerKind listener_kind,
                                           const std::optional<io::Endpoint>& spilled_client)
    : ClientConnection(dependencies.overload, std::move(stream), spilled_client),
      deps_(dependencies),
      idle_since_(loop().now()),
      idle_deadline_(loop().now() + deps_.config->settings.proxy.head_timeout),
      listener_kind_(listener_kind) {
    if (spilled_client)
        spilled_ = std::make_unique<Spilled>(Spilled{*spilled_client, loop().now() + spillover_period});
    wake();
}

void DownstreamConnection::admit() {
    const Failure refusal = deps_.overload.check_connection(usage());
    if (!refusal) return;
    over_ = true;
    // A handshake would cost more than the connection.
    if (listener_kind_ == ListenerKind::tls) return stream().abort();
    const RequestRef request = new_request();
    if (listener_kind_ == ListenerKind::passthrough)
        return PassthroughSession(deps_.sessions, stream(), *request).fail(refusal);
    Http1Session(deps_.sessions, stream(), *request).fail(refusal);
}

Instant DownstreamConnection::stalled_since() {
    if (has_request_) return last_progress();
    const auto backlog = static_cast<std::uint32_t>(stream().backlog());
    if (std::exchange(last_backlog_, backlog) != backlog) idle_since_ = loop().now();
    return idle_since_;
}

// Gives whether the connection stays, until its last response has left.
bool DownstreamConnection::linger() {
    if (stream().failed() || stream().backlog() <= backlog_left_behind) return false;
    if (loop().now() >= stalled_since() + deps_.config->settings.proxy.stall_timeout) {
        stream().abort();
        return false;
    }
    over_ = true;
    stream().input().clear();
    stream().input_consumed();
    stream().end_output();
    wake_at(loop().now() + linger_period);
    return true;
}

void DownstreamConnection::on_idle() {
    has_request_ = false;
    if (listener_kind_ == ListenerKind::passthrough && !over_ && !stream().input().empty())
        return start(pass_through());
    if (!over_ && !stream().failed() && skip_empty_lines(stream())) return deps_.fast_path.enqueue(*this);
    if (over_ || stream().finished_reading() || loop().now() >= idle_deadline_ || deps_.sessions.draining) {
        if (!linger()) delete this;
    } else {
        wake_at(idle_deadline_);
    }
}

bool DownstreamConnection::needs_spillover() const {
    return deps_.spillover != nullptr && !spilled_ && listener_kind_ == ListenerKind::plain &&
           deps_.config->settings.overload.enabled() &&
           deps_.spillover->is_needed(deps_.overload.clients().connections());
}

RequestRef DownstreamConnection::new_request() const {
    RequestRef request = make_ref<RequestContext>(
        deps_.config, spilled_ ? spilled_->client : stream().remote(), listener_kind_);
    if (listener_kind_ == ListenerKind::intercepted || listener_kind_ == ListenerKind::passthrough)
        request->dialled = stream().local();
    return request;
}

RequestRef DownstreamConnection::take_whole_head() {
    if (spilled_ || needs_spillover() || stream().write_space() == 0) return nullptr;
    RequestRef request = new_request();
    if (!http::HeadParser().parse(stream().input(), request->head).complete) return nullptr;
    stream().input_consumed();
    request->framing = http::framing_of(request->head);
    return request;
}

void DownstreamConnection::start_exchange(RequestRef parsed) {
    start(serve(std::move(parsed)));
}

void DownstreamConnection::note_response(bool reusable) {
    over_ = !reusable;
    idle_since_ = loop().now();
    idle_deadline_ = idle_since_ + deps_.config->settings.proxy.idle_timeout;
}

void DownstreamConnection::await_next_request(bool reusable) {
    note_response(reusable);
    on_idle();
}

io::Task<> DownstreamConnection::pass_through() {
    const ScopedCount counted(deps_.overload.begin_request());
    over_ = true;
    const RequestRef request = new_request();
    PassthroughSession session(deps_.sessions, stream(), *request);
    const Failure failure = co_await read_hello_as_request(stream(), *request);
    if (failure) co_return session.fail(failure);
    has_request_ = true;
    co_await deps_.handler.handle(request, session, &usage());
}

io::Task<> DownstreamConnection::serve(RequestRef parsed) {
    const ScopedCount counted(deps_.overload.begin_request());
    if (!parsed && needs_spillover()) {
        has_request_ = true;
        over_ = co_await deps_.spillover->take(stream());
        if (over_) co_return;
        has_request_ = false;
        stream().set_waker(this);
    }
    http::ParseResult result{.complete = parsed != nullptr};
    const RequestRef request = parsed ? std::move(parsed) : new_request();
    Http1Session session(deps_.sessions, stream(), *request);
    if (spilled_ && loop().now() >= spilled_->end) session.make_last();
    if (!result.complete) {
        // A client that does not read its responses is not given more.
        if (stream().write_space() == 0) co_await session.wait_for_space();
        if (stream().failed()) co_return;
        const Instant deadline = loop().now() + request->settings().proxy.head_timeout;
        result = co_await http::receive_head(stream(), request->head, deadline);
        if (result.complete) request->framing = http::framing_of(request->head);
    }
    if (result.complete) {
        has_request_ = true;
        co_await deps_.handler.handle(request, session, &usage());
    } else {
        request->head = {};
        session.fail(failure_to_parse(stream(), result));
    }
    note_response(session.reusable());
}

}  // namespace portico::proxy
