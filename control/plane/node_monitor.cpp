#include "node_monitor.hpp"

#include "portico/base/log.hpp"
#include "portico/cluster/feed.hpp"
#include "portico/http/receive.hpp"

namespace portico::control {
namespace {

constexpr Duration first_retry_delay = 100ms;
constexpr Duration longest_retry_delay = 1s;
// A purge reads the list of all that a node holds. The feed shows meanwhile whether the node is alive.
constexpr Duration command_patience = 10min;

bool succeeded(const std::optional<cluster::Response>& response) {
    return response && response->head.status == 200;
}

}  // namespace

NodeMonitor::NodeMonitor(const Surroundings& surroundings, hints::NodeIndex index,
                         const io::Endpoint& endpoint)
    : around_(surroundings), state_{index, endpoint}, starter_(surroundings.loop), fiber_(surroundings.loop) {
    around_.cores.publish(state_);
    fiber_.start(run());
}

io::Task<> NodeMonitor::wait_for_first_try() {
    while (!tried_) co_await changed_.wait();
}

io::Task<> NodeMonitor::run() {
    for (Duration delay = first_retry_delay;; delay = std::min(2 * delay, longest_retry_delay)) {
        const Instant began = io::now();
        go_down(co_await run_session());
        if (io::now() - began > 10 * longest_retry_delay) delay = first_retry_delay;
        co_await io::sleep(delay);
    }
}

io::Task<std::string> NodeMonitor::run_session() {
    session_ = cluster::SessionNumber(static_cast<std::uint64_t>(session_) + 1);
    verdict_.clear();
    const cluster::Session session{around_.accelerator, session_};
    const io::StreamPtr stream = around_.cores.dial(state_.endpoint);
    const cluster::Login login = co_await cluster::log_in(*stream, around_.secret, session, around_.timeout);
    std::string reason = login.refusal;
    if (reason.empty()) {
        const cluster::Lane::Route route{around_.cores, state_.endpoint, around_.secret, session};
        commands_ = std::make_unique<cluster::Lane>(around_.loop, route, command_patience);
        starter_.start(bring_up(login.capacity));
        reason = co_await follow_feed(*stream);
    }
    stream->abort();
    co_return reason;
}

io::Task<std::string> NodeMonitor::follow_feed(io::Stream& stream) {
    // The last heartbeat may have come just before the node froze, and the news has yet to reach the cores.
    const Duration patience = around_.timeout * 3 / 4;
    http::HeadWriter request = cluster::begin_request("GET", cluster::path::feed);
    request.field(cluster::field::period, static_cast<std::uint64_t>(patience / 6 / 1ms));
    stream.write(request.finish());
    http::Response response;
    const http::ParseResult parsed = co_await http::receive_head(stream, response, io::now() + patience);
    if (!parsed.complete || response.status != 200) co_return "it sent no hints";

    while (verdict_.empty()) {
        const std::optional<cluster::Frame> frame = co_await cluster::receive_frame(stream, patience);
        if (!frame) co_return stream.finished_reading() ? "it closed the connection" : "it has fallen silent";
        if (frame->type != cluster::FrameType::hints) continue;
        ++hint_messages_;
        hint_bytes_ += frame->payload.size();
        const hints::Refusal refusal = around_.hints.apply(state_.index, frame->payload);
        if (refusal != hints::Refusal::none) co_return std::string(describe(refusal));
        changed_.notify();
    }
    co_return verdict_;
}

io::Task<> NodeMonitor::bring_up(std::uint64_t capacity) {
    while (!around_.hints.synchronised(state_.index)) co_await changed_.wait();
    while (!owed_.empty()) {
        settling_ = std::exchange(owed_, {});
        const bool settled = co_await settle(settling_);
        if (!settled) co_return end_session("it could not carry out the removals that it had missed");
        settling_ = {};
    }
    state_.session = session_;
    state_.capacity = capacity;
    around_.cores.publish(state_);
    log::info("node {} is up", state_.endpoint.to_string());
    last_logged_.clear();
    tried_ = true;
    changed_.notify();
}

io::Task<bool> NodeMonitor::settle(const OwedRemovals& debts) {
    std::vector<io::Task<std::optional<cluster::Response>>> calls;
    for (const std::string& key : debts.keys())
        calls.push_back(commands_->call(cluster::remove_request(key)));
    for (const auto& [kind, text] : debts.purges())
        calls.push_back(commands_->call(cluster::purge_request({kind, text})));
    for (auto& call : calls) {
        const std::optional<cluster::Response> response = co_await call;
        if (!succeeded(response)) co_return false;
    }
    http::HeadWriter sync = cluster::begin_request("POST", cluster::path::sync);
    const std::optional<cluster::Response> response = co_await commands_->call(http::with_body(sync));
    co_return succeeded(response);
}

void NodeMonitor::end_session(std::string reason) {
    // The feed's fiber sees this at the next heartbeat; the cores must stop at once.
    verdict_ = std::move(reason);
    state_.session = cluster::SessionNumber::none;
    around_.cores.publish(state_);
}

void NodeMonitor::go_down(const std::string& reason) {
    starter_.cancel();
    commands_.reset();
    owed_.add(std::exchange(settling_, {}));
    if (state_.up()) end_session(reason);
    around_.hints.clear(state_.index);
    ++failures_;
    if (std::exchange(last_logged_, reason) != reason)
        log::warning("node {} is down: {}", state_.endpoint.to_string(), reason);
    tried_ = true;
    changed_.notify();
}

bool NodeMonitor::note_failure(cluster::SessionNumber session, const std::string& reason, std::string key) {
    if (state_.up() && state_.session != session) return false;
    if (state_.up()) end_session(reason);
    if (!key.empty()) owed_.add_key(std::move(key));
    return true;
}

io::Task<std::optional<std::uint64_t>> NodeMonitor::purge(std::shared_ptr<const proxy::Purge> purge) {
    while (state_.up()) {
        const cluster::SessionNumber session = state_.session;
        const std::optional<cluster::Response> response =
            co_await commands_->call(cluster::purge_request(*purge));
        if (succeeded(response)) co_return response->number(cluster::field::count).value_or(0);
        note_failure(session, "it could not carry out a purge", {});
    }
    owed_.add_purge({purge->kind(), purge->text()});
    co_return std::nullopt;
}

void NodeMonitor::report(metrics::Report& report) const {
    report.gauge("cluster.nodes_up", "Nodes in use", state_.up() ? 1 : 0);
    report.counter("cluster.node_failures", "Sessions with nodes that ended or could not begin", failures_);
    report.gauge("cluster.owed_removals", "Removals and purges waiting for a node to return",
                 owed_.size() + settling_.size());
    report.counter("hints.received_messages", "Hint updates and pieces of copies applied", hint_messages_);
    report.counter("hints.received_bytes", "Their size", hint_bytes_);
}

}  // namespace portico::control
