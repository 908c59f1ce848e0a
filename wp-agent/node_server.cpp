#include "node_server.hpp"

#include <algorithm>

#include "pipeline.hpp"
#include "portico/base/log.hpp"
#include "portico/cluster/feed.hpp"
#include "portico/hints/feed.hpp"

namespace portico::wp {
namespace {

constexpr Duration login_patience = 5s;
constexpr Duration request_patience = 30s;

}  // namespace

NodeServer::NodeServer(io::Loop& loop, std::string secret, RecordService& records,
                       const hints::CountingFilter& filter, Duration update_period)
    : loop_(loop),
      secret_(std::move(secret)),
      records_(records),
      filter_(filter),
      update_period_(update_period),
      connections_(loop) {}

void NodeServer::accept(io::StreamPtr stream) {
    connections_.spawn(serve(std::move(stream)));
}

io::Task<> NodeServer::serve(io::StreamPtr stream) {
    const cluster::Login login =
        co_await cluster::accept_login(*stream, secret_, records_.capacity(), login_patience);
    if (!login.refusal.empty()) co_return log_refusal(stream->remote(), login.refusal);
    Member member{{}, login.session, io::Fiber::current()};
    if (enrol(member)) co_await serve_requests(*stream, member);
    stream->abort();
}

void NodeServer::log_refusal(const io::Endpoint& peer, const std::string& reason) {
    ++refused_logins_;
    if (loop_.now() < next_refusal_log_) return;
    next_refusal_log_ = loop_.now() + 1s;
    log::warning("refused a connection from {}: {}", peer.to_string(), reason);
}

bool NodeServer::enrol(Member& member) {
    const cluster::Session session = member.session;
    for (const Member& other : members_) {
        if (other.session.accelerator == session.accelerator && other.session.number > session.number)
            return false;
    }
    const auto number = static_cast<std::uint64_t>(session.number);
    if (number > 0) dismiss_up_to({session.accelerator, cluster::SessionNumber(number - 1)});
    members_.push_back(member);
    return true;
}

void NodeServer::dismiss_up_to(cluster::Session session) {
    for (Member& member : members_) {
        if (member.session.accelerator != session.accelerator || member.session.number > session.number)
            continue;
        member.dismissed = true;
        member.fiber.wake();
    }
}

bool NodeServer::has_feed(cluster::Session session) const {
    return std::any_of(members_.begin(), members_.end(), [&](const Member& member) {
        return member.is_feed && member.session.accelerator == session.accelerator &&
               member.session.number == session.number;
    });
}

io::Task<> NodeServer::serve_requests(io::Stream& stream, Member& member) {
    Pipeline pipeline(loop_, stream, records_);
    const http::ReceiveLimits limits{request_patience, cluster::max_message_body};
    while (!member.dismissed && !stream.failed()) {
        if (stream.input().empty() || !pipeline.has_room() || stream.write_space() == 0) {
            if (stream.input().empty() && stream.input_ended() && pipeline.empty() && stream.backlog() == 0)
                co_return;
            // An accelerator that dies sends no reset; its feed's heartbeats find that out.
            const bool woken = co_await pipeline.wait(loop_.now() + request_patience);
            if (!woken && !has_feed(member.session)) co_return;
            continue;
        }
        cluster::Request request;
        const unsigned trouble = co_await http::receive_whole(stream, request, limits);
        if (trouble != 0 || member.dismissed) co_return;
        if (request.head.target == cluster::path::feed && pipeline.empty()) {
            const auto period =
                std::clamp<std::uint64_t>(request.number(cluster::field::period).value_or(500), 10, 60'000);
            co_return co_await serve_feed(stream, member, std::chrono::milliseconds(period));
        }
        pipeline.submit(std::move(request));
    }
}

io::Task<> NodeServer::serve_feed(io::Stream& stream, Member& member, Duration heartbeat_period) {
    member.is_feed = true;
    stream.write(http::begin_response(200).finish());
    hints::Feed feed(filter_);
    std::string message;
    Instant next_update = loop_.now();
    Instant next_heartbeat = loop_.now();
    while (!member.dismissed && !stream.finished_reading()) {
        while (loop_.now() >= next_update && stream.write_space() > 0) {
            if (feed.next(message)) {
                hint_bytes_ += message.size();
                stream.write(cluster::encode_frame(cluster::FrameType::hints, message));
            } else {
                next_update = loop_.now() + update_period_;
            }
        }
        const bool blocked = stream.write_space() == 0;
        if (loop_.now() >= next_heartbeat) {
            if (!blocked) stream.write(cluster::encode_frame(cluster::FrameType::heartbeat, {}));
            next_heartbeat = loop_.now() + heartbeat_period;
        }
        co_await io::wait(blocked ? next_heartbeat : std::min(next_update, next_heartbeat));
    }
    dismiss_up_to(member.session);
}

void NodeServer::report(metrics::Report& report) const {
    const auto feeds =
        std::count_if(members_.begin(), members_.end(), [](const Member& member) { return member.is_feed; });
    report.gauge("node.accelerators", "Accelerators that are connected", static_cast<std::uint64_t>(feeds));
    report.counter("node.refused_logins", "Connections that did not prove the secret", refused_logins_);
    report.counter("hints.sent_bytes", "Hint updates and copies sent to accelerators", hint_bytes_);
    records_.report(report);
}

}  // namespace portico::wp
