#include "handoff.hpp"

#include "portico/base/log.hpp"
#include "portico/base/scoped.hpp"

namespace portico::accelerator {
namespace {

using Stage = cluster::Progress::Stage;

constexpr Duration retry_delay = 10s;
// One client that is silent says little about the node.
constexpr unsigned max_unheard = 3;

struct ReasonText {
    std::string_view name;
    // Empty unless it lasts.
    std::string_view explanation;
};

constexpr std::array<ReasonText, 9> reason_texts{{
    {"other_core"},
    {"other_segment", "it is not on the Ethernet segment of a port"},
    {"not_permitted", "it lacks CAP_NET_ADMIN"},
    {"no_service_address", "it does not take packets for the proxy's address"},
    {"no_route"},
    {"unheard", "clients do not acknowledge what it sends"},
    {"busy"},
    {"missing"},
    {"failed"},
}};

cluster::SocketState state_of(const tcp::Connection& client, const tcp::ExportedState& terms) {
    return {client.local(),
            client.remote(),
            terms.send_next.value(),
            terms.receive_next.value(),
            terms.receive_window,
            terms.peer_window,
            terms.mss,
            terms.peer_scale,
            terms.own_scale,
            terms.sack,
            terms.timestamp ? std::optional(terms.timestamp->value()) : std::nullopt};
}

// The connection is taken back even if the task is cancelled.
class ScopedHandoff : Pinned {
  public:
    ScopedHandoff(tcp::Connection& client, const io::IpAddress& new_sender)
        : handoff(client.hand_off(new_sender)), client_(&client) {}
    ~ScopedHandoff() {
        if (client_ != nullptr) client_->take_back();
    }
    std::uint64_t end() { return std::exchange(client_, nullptr)->take_back(); }

    const tcp::HandoffState& handoff;

  private:
    tcp::Connection* client_;
};

}  // namespace

NodeHandoff::NodeStatus& NodeHandoff::status_of(hints::NodeIndex node) {
    if (statuses_[node].session != nodes_.state(node).session) statuses_[node] = {nodes_.state(node).session};
    return statuses_[node];
}

std::nullopt_t NodeHandoff::give_up(hints::NodeIndex node, SpliceReason reason) {
    ++spliced_[static_cast<std::size_t>(reason)];
    NodeStatus& status = status_of(node);
    const std::string_view explanation = reason_texts[static_cast<std::size_t>(reason)].explanation;
    if (explanation.empty() || io::now() < status.retry_at) return std::nullopt;
    status.retry_at = io::now() + retry_delay;
    if (std::exchange(status.reason, reason) != reason)
        log::warning("hits from node {} are spliced, not handed off: {}",
                     nodes_.state(node).endpoint.to_string(), explanation);
    return std::nullopt;
}

io::Task<NodeHandoff::Channel> NodeHandoff::take_channel(hints::NodeIndex node) {
    for (std::vector<Channel>& idle = status_of(node).idle; !idle.empty();) {
        Channel channel = std::move(idle.back());
        idle.pop_back();
        if (!channel.stream->finished_reading()) co_return std::move(channel);
    }
    const cluster::NodeConnection::Route route = nodes_.route(node);
    Channel channel{route.dialer.dial(route.node)};
    const cluster::Login login =
        co_await cluster::log_in(*channel.stream, route.secret, route.session, nodes_.timeout());
    if (!login.refusal.empty()) co_return Channel();
    http::HeadWriter head = cluster::begin_request("POST", cluster::path::handoff);
    channel.stream->write(http::with_body(head));
    co_return std::move(channel);
}

io::Task<NodeHandoff::Ending> NodeHandoff::watch(tcp::Connection& client, const tcp::HandoffState& handoff,
                                                 Channel& channel, std::uint64_t total) {
    io::Stream& node = *channel.stream;
    node.set_waker(&io::Fiber::current());
    const Duration timeout = std::max(nodes_.timeout(), 4 * client.retransmission_timeout());
    while (!handoff.is_complete() && !handoff.narrowed && !client.failed()) {
        if (!cluster::has_frame(node)) {
            const Instant deadline =
                handoff.last_progress + (handoff.peer_is_full() ? stall_timeout_ : timeout);
            if (io::now() < deadline) {
                io::Fiber::current().note_last_progress(handoff.last_progress);
                // Nothing wakes this when the peer's window changes.
                co_await io::wait(std::min(deadline, io::now() + timeout / 4));
                continue;
            }
            if (handoff.peer_is_full()) client.abort();
            co_return Ending{SpliceReason::failed};
        }
        const std::optional<cluster::Frame> frame = co_await cluster::receive_frame(node, timeout);
        if (frame && frame->type != cluster::FrameType::progress) continue;
        const auto progress = frame ? cluster::parse_progress(frame->payload) : std::nullopt;
        if (progress && progress->order != channel.orders) continue;
        if (!progress || progress->written > total) co_return Ending{SpliceReason::failed};
        switch (progress->stage) {
            case Stage::writing:
            case Stage::finished:
                client.extend_handoff(progress->written, progress->stage == Stage::finished);
                break;
            case Stage::missing:
                co_return Ending{SpliceReason::missing, true};
            case Stage::busy:
                co_return Ending{SpliceReason::busy, true};
            case Stage::not_permitted:
                co_return Ending{SpliceReason::not_permitted, true};
            case Stage::no_service_address:
                co_return Ending{SpliceReason::no_service_address, true};
            case Stage::no_route:
                co_return Ending{SpliceReason::no_route, true};
            default:
                co_return Ending{SpliceReason::failed, true};
        }
    }
    co_return Ending{std::nullopt, true};
}

io::Task<std::optional<std::uint64_t>> NodeHandoff::deliver(io::Stream& client_stream,
                                                            const proxy::HandoffRequest& request) {
    const hints::NodeSet holders = tier_.hinted(request.first_slice.hash);
    if (holders.empty()) co_return std::nullopt;
    const hints::NodeIndex node = holders.first();
    const cluster::NodeState new_sender = nodes_.state(node);
    auto* const client = dynamic_cast<tcp::Connection*>(&client_stream);
    if (client == nullptr) co_return give_up(node, SpliceReason::other_core);
    if (!client->can_hand_off_to(new_sender.endpoint.address))
        co_return give_up(node, SpliceReason::other_segment);
    if (const NodeStatus& status = status_of(node); io::now() < status.retry_at)
        co_return give_up(node, *status.reason);
    if (under_way_ >= settings_.max_connections) co_return give_up(node, SpliceReason::busy);

    const ScopedCount counted(under_way_);
    Channel channel = co_await take_channel(node);
    client->set_waker(&io::Fiber::current());
    // The end of an earlier response may still be on its way.
    const Instant deadline = io::now() + nodes_.timeout();
    while (channel.stream && !client->ready_to_hand_off() && !client->failed() && io::now() < deadline)
        co_await io::wait(deadline);
    if (!channel.stream || !client->ready_to_hand_off()) co_return give_up(node, SpliceReason::failed);

    ScopedHandoff scoped(*client, new_sender.endpoint.address);
    const proxy::Record& object = request.object;
    const std::uint64_t total = request.head.size() + request.range.size();
    channel.stream->write(cluster::order_frame(
        {++channel.orders, state_of(*client, scoped.handoff.terms), std::string(request.url.text),
         object.version, object.slice_size, *object.length, request.range, request.head.to_string()}));
    const Ending ending = co_await watch(*client, scoped.handoff, channel, total);
    const bool untouched = scoped.handoff.granted == 0;
    const std::uint64_t delivered = scoped.end();

    NodeStatus& status = status_of(node);
    channel.stream->write(cluster::encode_frame(cluster::FrameType::release, {}));
    channel.stream->set_waker(nullptr);
    if (ending.in_order && status.session == new_sender.session && status.idle.size() < max_idle_channels)
        status.idle.push_back(std::move(channel));

    if (untouched && !client->failed())
        co_return give_up(node, ending.refusal.value_or(SpliceReason::failed));
    if (delivered > 0) status.unheard = 0;
    if (delivered == 0 && ending.refusal && !client->failed() && ++status.unheard >= max_unheard)
        give_up(node, SpliceReason::unheard);
    ++(delivered == total ? completed_ : taken_back_);
    bytes_ += delivered;
    co_return delivered;
}

void NodeHandoff::report(metrics::Report& report) const {
    static_assert(reason_texts.size() == reason_count);
    report.gauge("handoff.under_way", "Connections that nodes are sending on", under_way_);
    report.counter("handoff.completed", "Responses that a node sent whole", completed_);
    report.counter("handoff.taken_back", "Responses that a node began and did not finish", taken_back_);
    report.counter("handoff.bytes", "Bytes that nodes sent straight to clients", bytes_);
    for (std::size_t i = 0; i < reason_count; ++i)
        report.counter("handoff.spliced", "Responses that were spliced instead", spliced_[i],
                       {"reason", std::string(reason_texts[i].name)});
}

}  // namespace portico::accelerator
