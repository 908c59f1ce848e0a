#include "node_server.hpp"

#include <algorithm>

#include "pipeline.hpp"
#include "portico/base/log.hpp"

namespace portico::wp {
namespace {

constexpr Duration login_timeout = 5s;
constexpr Duration request_timeout = 30s;
// For a peer to read why it was refused.
constexpr Duration refusal_timeout = 1s;
constexpr std::size_t max_network_logins = 2048;
// Half of the connections that shared memory takes.
constexpr std::size_t max_local_logins = 512;

}  // namespace

NodeServer::NodeServer(const Dependencies& dependencies, std::string secret, cluster::StoreFacts store,
                       std::size_t max_connections)
    : deps_(dependencies),
      secret_(std::move(secret)),
      store_(store),
      network_logins_(std::min(max_network_logins, max_connections / 2)),
      local_logins_(std::min(max_local_logins, max_connections / 2)),
      connections_(dependencies.loop) {}

void NodeServer::accept(io::StreamPtr stream) {
    connections_.spawn(serve(std::move(stream)));
}

io::Task<std::optional<cluster::Session>> NodeServer::take_login(io::Stream& stream) {
    const bool is_local = stream.remote().port == 0;
    PendingLogins::Entry pending(is_local ? local_logins_ : network_logins_, stream);
    const cluster::Login login = co_await cluster::accept_login(stream, secret_, store_, login_timeout);
    if (login.refusal.empty()) {
        pending.note_success();
        co_return login.session;
    }
    log_refusal(stream.remote(), pending.was_dropped() ? "too many have not logged in" : login.refusal);
    // A stream that is merely let go lingers, and would keep its place outside the budget.
    stream.end_output();
    const Instant deadline = io::now() + refusal_timeout;
    while (!stream.failed() && (!stream.input_ended() || stream.backlog() > 0) && io::now() < deadline)
        co_await io::wait(deadline);
    stream.hang_up();
    co_return std::nullopt;
}

io::Task<> NodeServer::serve(io::StreamPtr stream) {
    const std::optional<cluster::Session> session = co_await take_login(*stream);
    if (!session) co_return;
    // An accelerator that finds it has this node under another address too leaves again, and its session
    // there stands.
    const Instant deadline = io::now() + request_timeout;
    while (stream->input().empty() && !stream->finished_reading() && io::now() < deadline)
        co_await io::wait(deadline);
    if (stream->input().empty()) co_return stream->abort();
    Sessions::Member member(deps_.sessions, *session, deps_.executor);
    const Sessions::Connection& connection = *member.connection();

    const std::optional<cluster::Request> last = co_await serve_requests(*stream, member);
    if (last && last->head.target == cluster::path::client) co_return take_client(std::move(stream), *last);
    if (last && last->head.target == cluster::path::handoff) {
        co_await deps_.handoffs.serve(*stream, connection.dismissed);
    } else if (last) {
        member.become_feed();
        auto feeding = deps_.relay != nullptr
                           ? deps_.relay->serve_feed(*stream, *last, connection)
                           : deps_.feeds.serve(*stream, *last, *session, connection.dismissed);
        co_await feeding;
        member.end_session();
    }
    stream->abort();
}

void NodeServer::log_refusal(const io::Endpoint& peer, const std::string& reason) {
    ++refused_logins_;
    if (io::now() < next_refusal_log_) return;
    next_refusal_log_ = io::now() + 1s;
    log::warning("refused a connection from {}: {}", peer.to_string(), reason);
}

io::Task<std::optional<cluster::Request>> NodeServer::serve_requests(io::Stream& stream,
                                                                     const Sessions::Member& member) {
    const std::shared_ptr<Sessions::Connection>& connection = member.connection();
    Pipeline pipeline(deps_.loop, stream, [this, &connection](cluster::Request& request) {
        return deps_.relay != nullptr ? deps_.relay->answer(request, connection)
                                      : deps_.records.answer(request, connection->session);
    });
    const http::ReceiveLimits limits{request_timeout, cluster::max_message_body};
    while (!connection->is_over && !stream.failed()) {
        if (stream.input().empty() || !pipeline.has_room() || stream.write_space() == 0) {
            if (stream.input().empty() && stream.input_ended() && pipeline.empty() && stream.backlog() == 0)
                break;
            // An accelerator that dies sends no reset; its feed's heartbeats find that out.
            const bool woken = co_await pipeline.wait(io::now() + request_timeout);
            if (!woken && !member.session_has_feed()) break;
            continue;
        }
        cluster::Request request;
        const unsigned error = co_await http::receive_whole(stream, request, limits);
        if (error != 0 || connection->is_over) break;
        const std::string_view target = request.head.target;
        const bool takes_connection = target == cluster::path::feed || target == cluster::path::client ||
                                      target == cluster::path::handoff;
        if (takes_connection && pipeline.empty()) co_return std::move(request);
        pipeline.submit(std::move(request));
    }
    co_return std::nullopt;
}

void NodeServer::take_client(io::StreamPtr stream, const cluster::Request& request) {
    const auto client = io::Endpoint::parse(request.field(cluster::field::client));
    const bool taken = client && deps_.proxy != nullptr;
    http::HeadWriter head = http::begin_response(taken ? 200 : 503);
    stream->write(http::with_body(head));
    if (taken) deps_.proxy->engine().accept_spillover(std::move(stream), *client);
}

void NodeServer::report(metrics::Report& report) const {
    report.counter("node.refused_logins", "Connections that did not prove the secret", refused_logins_);
    report.gauge("node.pending_logins", "Connections that have yet to prove the secret",
                 network_logins_.size() + local_logins_.size());
    report.counter("node.dropped_logins", "Connections that were reset because too many had not logged in",
                   network_logins_.dropped() + local_logins_.dropped());
}

}  // namespace portico::wp
