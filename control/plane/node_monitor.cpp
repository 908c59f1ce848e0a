#include "node_monitor.hpp"

#include "portico/base/log.hpp"
#include "portico/http/receive.hpp"

namespace portico::control {
namespace {

constexpr Duration first_retry_delay = 100ms;
constexpr Duration longest_retry_delay = 1s;
// A purge that was given up on would only begin again. The feed shows whether the node is alive.
constexpr Duration command_timeout = std::chrono::years(1);
// An accelerator that cannot reach a node must not keep the others from it for good.
constexpr Duration peer_timeout = 30s;

std::vector<std::string> lines_of(std::string_view text) {
    std::vector<std::string> lines;
    for (std::size_t end = text.find('\n'); end != std::string_view::npos; end = text.find('\n')) {
        lines.emplace_back(text.substr(0, end));
        text.remove_prefix(end + 1);
    }
    return lines;
}

}  // namespace

NodeMonitor::NodeMonitor(const Dependencies& dependencies, hints::NodeIndex index,
                         const io::Endpoint& endpoint)
    : deps_(dependencies),
      state_{index, endpoint},
      purge_replayer_(dependencies.loop),
      fiber_(dependencies.loop) {
    fiber_.start(run());
}

void NodeMonitor::retire() {
    fiber_.cancel();
    close_session();
    deps_.hints.clear(state_.index);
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
    session_ = deps_.owner.next_session();
    end_reason_.clear();
    const cluster::Session session{deps_.accelerator, session_};
    feed_ = deps_.cores.dial(state_.endpoint);
    const cluster::Login login = co_await cluster::log_in(*feed_, deps_.secret, session, deps_.timeout);
    if (!login.refusal.empty()) co_return login.refusal;
    if (std::string refusal = deps_.owner.admit_store(*this, login.store.id); !refusal.empty())
        co_return refusal;

    state_.store = login.store.id;
    state_.capacity = login.store.capacity;
    line_ = make_ref<NoticeChannel>(*feed_);
    const cluster::NodeConnection::Route route{deps_.cores, state_.endpoint, deps_.secret, session};
    commands_ = std::make_unique<cluster::NodeConnection>(deps_.loop, route, command_timeout);
    purge_replayer_.start(keep_replaying_purges());
    co_return co_await follow_feed();
}

io::Chain NodeMonitor::feed_request(Duration timeout) const {
    http::HeadWriter request = cluster::begin_request("GET", cluster::path::feed);
    request.field(cluster::field::period, static_cast<std::uint64_t>(timeout / 6 / 1ms));
    request.field(cluster::field::hint_sizes, deps_.hints.sizes() == hints::Sizes::any ? "any" : "fixed");
    request.field(cluster::field::log_id, bookmark_.log_id);
    request.field(cluster::field::next_notice, bookmark_.next);
    request.field(cluster::field::uptime, static_cast<std::uint64_t>((io::now() - deps_.start) / 1ms));
    request.field(cluster::field::bans, "1");
    return request.finish();
}

io::Task<std::string> NodeMonitor::follow_feed() {
    // The last heartbeat may have come just before the node froze, and the news has yet to reach the cores.
    const Duration timeout = deps_.timeout * 3 / 4;
    feed_->write(feed_request(timeout));
    http::Response response;
    const http::ParseResult parsed = co_await http::receive_head(*feed_, response, io::now() + timeout);
    if (!parsed.complete || response.status != 200) co_return "it sent no hints";

    while (end_reason_.empty()) {
        const std::optional<cluster::Frame> frame = co_await cluster::receive_frame(*feed_, timeout);
        if (!end_reason_.empty()) break;
        if (!frame) co_return feed_->finished_reading() ? "it closed the connection" : "it has fallen silent";
        if (std::string problem = take_frame(*frame); !problem.empty()) co_return problem;
        changed_.notify();
    }
    co_return end_reason_;
}

std::string NodeMonitor::take_frame(const cluster::Frame& frame) {
    using Type = cluster::FrameType;
    if (frame.type == Type::status) return take_status(frame.payload);
    if (frame.type == Type::gap) deps_.notices.notices_were_lost();
    if (frame.type == Type::hot && state_.up()) deps_.cores.warm(lines_of(frame.payload));
    if (frame.type == Type::acknowledgement) {
        if (const auto id = cluster::parse_acknowledgement(frame.payload)) line_->confirm(*id);
    }
    if (frame.type == Type::notice) {
        std::optional<cluster::Notice> notice = cluster::parse_notice(frame.payload);
        if (!notice) return "it passed on a malformed notice";
        ++bookmark_.next;
        deps_.notices.read(std::move(*notice), line_);
    }
    if (frame.type != Type::hints) return {};
    ++deps_.counters.hint_messages;
    deps_.counters.hint_bytes += frame.payload.size();
    const hints::Refusal refusal = deps_.hints.apply(state_.index, frame.payload);
    return refusal == hints::Refusal::none ? "" : std::string(describe(refusal));
}

std::string NodeMonitor::take_status(std::string_view payload) {
    status_ = cluster::parse_status(payload);
    if (!status_) return "its heartbeat is malformed";
    bookmark_ = status_->bookmark;
    // Rounded, since every change goes to every core.
    state_.busy_percent = status_->busy_percent / 10 * 10U;
    state_.draining = status_->draining;
    state_.takes_clients = status_->takes_clients;
    check_hints();
    line_->write(cluster::unpurged_stores_frame(deps_.owner.unpurged_stores()));
    deps_.owner.review();
    return {};
}

void NodeMonitor::check_hints() {
    if (io::now() < next_hint_check_ || !deps_.hints.has_copy(state_.index)) return;
    next_hint_check_ = io::now() + 1s;
    const double rate = deps_.hints.false_hit_rate(state_.index);
    if (!crowding_.is_set_off_by(rate)) return;
    log::warning(
        "the hints of node {} are crowded, and {:.1f}% of new URLs are false hits: raise hints.size "
        "everywhere, or unset it",
        state_.endpoint.to_string(), 100 * rate);
}

io::Task<> NodeMonitor::keep_replaying_purges() {
    while (!status_ || !deps_.hints.has_copy(state_.index)) co_await changed_.wait();
    const Instant deadline = io::now() + peer_timeout;
    while (end_reason_.empty()) {
        if (deps_.pending_purges.pending(state_.store) > 0) {
            const bool settled = co_await settle();
            if (!settled) co_return end_session("it could not carry out the removals that it had missed");
            caught_up_ = true;
            if (end_reason_.empty() && !state_.reachable() &&
                deps_.pending_purges.pending(state_.store) > 0) {
                state_.session = session_;
                state_.removals_only = true;
                deps_.owner.review();
            }
            changed_.notify();
            continue;
        }
        caught_up_ = true;
        if (!state_.up() && (io::now() >= deadline || !deps_.owner.others_may_be_owed(state_.store))) {
            if (io::now() >= deadline)
                log::warning(
                    "node {} has missed removals, and the accelerator that knows them has not reached it",
                    state_.endpoint.to_string());
            log::info("node {} is up", state_.endpoint.to_string());
            state_.session = session_;
            state_.removals_only = false;
            error_.clear();
            tried_ = true;
            deps_.owner.review();
        }
        if (!state_.up()) error_ = "it may have missed another accelerator's removals";
        co_await changed_.wait(state_.up() ? never : io::now() + 10ms);
    }
}

io::Task<bool> NodeMonitor::settle() {
    RemovalSet pending = deps_.pending_purges.begin_replay(state_.store);
    if (!status_->has_bans && pending.needs_bans()) pending.add_everything();
    std::vector<io::Task<std::optional<cluster::Response>>> calls;
    for (const std::string& key : pending.keys())
        calls.push_back(commands_->call(cluster::remove_request(key, cluster::Durability::soon)));
    for (const auto& [kind, text] : pending.purges())
        calls.push_back(commands_->call(cluster::purge_request({kind, text, {.waits = false}})));
    for (auto& call : calls) {
        const std::optional<cluster::Response> response = co_await call;
        if (!cluster::succeeded(response)) co_return false;
    }
    http::HeadWriter sync = cluster::begin_request("POST", cluster::path::sync);
    const std::optional<cluster::Response> response = co_await commands_->call(http::with_body(sync));
    if (cluster::succeeded(response)) deps_.pending_purges.confirm_replay(state_.store);
    co_return cluster::succeeded(response);
}

io::Task<> NodeMonitor::replay_purges() {
    changed_.notify();
    while (state_.up() && deps_.pending_purges.pending(state_.store) > 0) co_await changed_.wait();
}

void NodeMonitor::end_session(std::string reason) {
    // The feed's fiber sees this at the next heartbeat; the cores must stop at once.
    end_reason_ = std::move(reason);
    state_.session = cluster::SessionNumber::none;
    changed_.notify();
    deps_.owner.review();
}

void NodeMonitor::close_session() {
    purge_replayer_.cancel();
    commands_.reset();
    if (line_) line_->close();
    line_ = nullptr;
    if (feed_) feed_->abort();
    feed_.reset();
    status_.reset();
    caught_up_ = false;
    state_.session = cluster::SessionNumber::none;
    changed_.notify();
}

void NodeMonitor::go_down(const std::string& reason) {
    close_session();
    tried_ = true;
    deps_.owner.review();
    deps_.hints.clear(state_.index);
    ++deps_.counters.failures;
    if (std::exchange(error_, reason) != reason)
        log::warning("node {} is down: {}", state_.endpoint.to_string(), reason);
}

void NodeMonitor::note_failure(cluster::SessionNumber session, const std::string& reason) {
    if (state_.reachable() && state_.session == session) end_session(reason);
}

io::Task<std::optional<cluster::Response>> NodeMonitor::command(io::Chain request, std::string_view failure) {
    if (!state_.up()) co_return std::nullopt;
    const cluster::SessionNumber session = state_.session;
    std::optional<cluster::Response> response = co_await commands_->call(std::move(request));
    if (cluster::succeeded(response)) co_return response;
    note_failure(session, std::string(failure));
    co_return std::nullopt;
}

io::Task<std::optional<NodeMonitor::Sweep>> NodeMonitor::purge(proxy::PurgeRef purge) {
    // It is then made up for as a missed one, by emptying the store.
    if (purge->kind() == proxy::Purge::Kind::tag && !(status_ && status_->has_bans)) co_return std::nullopt;
    const cluster::SessionNumber session = state_.session;
    const auto response = co_await command(cluster::purge_request(*purge), "it could not carry out a purge");
    if (!response) co_return std::nullopt;
    co_return Sweep{response->number(cluster::field::count).value_or(0),
                    response->number(cluster::field::ban), session};
}

// By asking again and again: a request that waited would hold up the purges behind it.
io::Task<std::uint64_t> NodeMonitor::follow(Sweep sweep) {
    for (Duration pause = 1ms; sweep.ban && state_.session == sweep.session;
         pause = std::min<Duration>(2 * pause, 200ms)) {
        const auto response =
            co_await command(cluster::sweep_request(*sweep.ban), "it could not report on a purge");
        if (!response) break;
        sweep.count = response->number(cluster::field::count).value_or(sweep.count);
        sweep.ban = response->number(cluster::field::ban);
        if (sweep.ban) co_await io::sleep(pause);
    }
    co_return sweep.count;
}

io::Task<bool> NodeMonitor::set_draining(bool draining) {
    http::HeadWriter head = cluster::begin_request(draining ? "POST" : "DELETE", cluster::path::drain);
    const auto response = co_await command(http::with_body(head), "it could not be told to drain");
    // The heartbeat that says so is sent at once.
    const Instant deadline = io::now() + deps_.timeout;
    while (response && state_.up() && state_.draining != draining && io::now() < deadline)
        co_await changed_.wait(deadline);
    co_return response.has_value();
}

}  // namespace portico::control
