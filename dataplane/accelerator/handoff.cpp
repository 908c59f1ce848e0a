#include "handoff.hpp"

#include "portico/base/log.hpp"
#include "portico/base/scoped.hpp"

namespace portico::accelerator {
namespace {

using Stage = cluster::Progress::Stage;

constexpr Duration rest_after_obstacle = 10s;
// One client that is silent says little about the node.
constexpr unsigned max_unheard = 3;

struct ObstacleWords {
    std::string_view name;
    // Empty unless it lasts.
    std::string_view explanation;
};

constexpr std::array<ObstacleWords, 9> obstacle_words{{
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

cluster::SocketState state_of(const tcp::Connection& client, const tcp::LoanTerms& terms) {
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
class Lending : Pinned {
  public:
    Lending(tcp::Connection& client, const io::IpAddress& borrower)
        : loan(client.lend(borrower)), client_(&client) {}
    ~Lending() {
        if (client_ != nullptr) client_->take_back();
    }
    std::uint64_t end() { return std::exchange(client_, nullptr)->take_back(); }

    const tcp::Loan& loan;

  private:
    tcp::Connection* client_;
};

}  // namespace

HandoffCourier::Contact& HandoffCourier::contact_of(hints::NodeIndex node) {
    if (contacts_[node].session != nodes_.state(node).session) contacts_[node] = {nodes_.state(node).session};
    return contacts_[node];
}

std::nullopt_t HandoffCourier::give_up(hints::NodeIndex node, Obstacle obstacle) {
    ++obstacles_[static_cast<std::size_t>(obstacle)];
    Contact& contact = contact_of(node);
    const std::string_view explanation = obstacle_words[static_cast<std::size_t>(obstacle)].explanation;
    if (explanation.empty() || io::now() < contact.retry_at) return std::nullopt;
    contact.retry_at = io::now() + rest_after_obstacle;
    if (std::exchange(contact.obstacle, obstacle) != obstacle)
        log::warning("hits from node {} are spliced, not handed off: {}",
                     nodes_.state(node).endpoint.to_string(), explanation);
    return std::nullopt;
}

io::Task<HandoffCourier::Channel> HandoffCourier::take_channel(hints::NodeIndex node) {
    for (std::vector<Channel>& idle = contact_of(node).idle; !idle.empty();) {
        Channel channel = std::move(idle.back());
        idle.pop_back();
        if (!channel.stream->finished_reading()) co_return std::move(channel);
    }
    const cluster::Lane::Route route = nodes_.route(node);
    Channel channel{route.dialer.dial(route.node)};
    const cluster::Login login =
        co_await cluster::log_in(*channel.stream, route.secret, route.session, nodes_.timeout());
    if (!login.refusal.empty()) co_return Channel();
    http::HeadWriter head = cluster::begin_request("POST", cluster::path::handoff);
    channel.stream->write(http::with_body(head));
    co_return std::move(channel);
}

io::Task<HandoffCourier::Ending> HandoffCourier::watch(tcp::Connection& client, const tcp::Loan& loan,
                                                       Channel& channel, std::uint64_t total) {
    io::Stream& node = *channel.stream;
    node.set_waker(&io::Fiber::current());
    const Duration patience = std::max(nodes_.timeout(), 4 * client.retransmission_timeout());
    while (!loan.is_complete() && !loan.narrowed && !client.failed()) {
        if (!cluster::has_frame(node)) {
            const Instant deadline = loan.last_progress + (loan.peer_is_full() ? stall_timeout_ : patience);
            if (io::now() < deadline) {
                io::Fiber::current().note_last_progress(loan.last_progress);
                // Nothing wakes this when the peer's window changes.
                co_await io::wait(std::min(deadline, io::now() + patience / 4));
                continue;
            }
            if (loan.peer_is_full()) client.abort();
            co_return Ending{Obstacle::failed};
        }
        const std::optional<cluster::Frame> frame = co_await cluster::receive_frame(node, patience);
        if (frame && frame->type != cluster::FrameType::progress) continue;
        const auto progress = frame ? cluster::parse_progress(frame->payload) : std::nullopt;
        if (progress && progress->order != channel.orders) continue;
        if (!progress || progress->written > total) co_return Ending{Obstacle::failed};
        switch (progress->stage) {
            case Stage::writing:
            case Stage::finished:
                client.extend_loan(progress->written, progress->stage == Stage::finished);
                break;
            case Stage::missing:
                co_return Ending{Obstacle::missing, true};
            case Stage::busy:
                co_return Ending{Obstacle::busy, true};
            case Stage::not_permitted:
                co_return Ending{Obstacle::not_permitted, true};
            case Stage::no_service_address:
                co_return Ending{Obstacle::no_service_address, true};
            case Stage::no_route:
                co_return Ending{Obstacle::no_route, true};
            default:
                co_return Ending{Obstacle::failed, true};
        }
    }
    co_return Ending{std::nullopt, true};
}

io::Task<std::optional<std::uint64_t>> HandoffCourier::deliver(io::Stream& client_stream,
                                                               const proxy::Consignment& consignment) {
    const hints::NodeSet holders = tier_.hinted(consignment.first_slice.hash);
    if (holders.empty()) co_return std::nullopt;
    const hints::NodeIndex node = holders.first();
    const cluster::NodeState borrower = nodes_.state(node);
    auto* const client = dynamic_cast<tcp::Connection*>(&client_stream);
    if (client == nullptr) co_return give_up(node, Obstacle::other_core);
    if (!client->can_lend_to(borrower.endpoint.address)) co_return give_up(node, Obstacle::other_segment);
    if (const Contact& contact = contact_of(node); io::now() < contact.retry_at)
        co_return give_up(node, *contact.obstacle);
    if (under_way_ >= settings_.max_connections) co_return give_up(node, Obstacle::busy);

    const ScopedCount counted(under_way_);
    Channel channel = co_await take_channel(node);
    client->set_waker(&io::Fiber::current());
    // The end of an earlier response may still be on its way.
    const Instant deadline = io::now() + nodes_.timeout();
    while (channel.stream && !client->ready_to_lend() && !client->failed() && io::now() < deadline)
        co_await io::wait(deadline);
    if (!channel.stream || !client->ready_to_lend()) co_return give_up(node, Obstacle::failed);

    Lending lending(*client, borrower.endpoint.address);
    const proxy::Record& object = consignment.object;
    const std::uint64_t total = consignment.head.size() + consignment.range.size();
    channel.stream->write(
        cluster::order_frame({++channel.orders, state_of(*client, lending.loan.terms),
                              std::string(consignment.url.text), object.version, object.slice_size,
                              *object.length, consignment.range, consignment.head.to_string()}));
    const Ending ending = co_await watch(*client, lending.loan, channel, total);
    const bool untouched = lending.loan.granted == 0;
    const std::uint64_t delivered = lending.end();

    Contact& contact = contact_of(node);
    channel.stream->write(cluster::encode_frame(cluster::FrameType::release, {}));
    channel.stream->set_waker(nullptr);
    if (ending.in_order && contact.session == borrower.session && contact.idle.size() < max_idle_channels)
        contact.idle.push_back(std::move(channel));

    if (untouched && !client->failed()) co_return give_up(node, ending.refusal.value_or(Obstacle::failed));
    if (delivered > 0) contact.unheard = 0;
    if (delivered == 0 && ending.refusal && !client->failed() && ++contact.unheard >= max_unheard)
        give_up(node, Obstacle::unheard);
    ++(delivered == total ? completed_ : taken_back_);
    bytes_ += delivered;
    co_return delivered;
}

void HandoffCourier::report(metrics::Report& report) const {
    static_assert(obstacle_words.size() == obstacle_count);
    report.gauge("handoff.under_way", "Connections that nodes are sending on", under_way_);
    report.counter("handoff.completed", "Responses that a node sent whole", completed_);
    report.counter("handoff.taken_back", "Responses that a node began and did not finish", taken_back_);
    report.counter("handoff.bytes", "Bytes that nodes sent straight to clients", bytes_);
    for (std::size_t i = 0; i < obstacle_count; ++i)
        report.counter("handoff.spliced", "Responses that were spliced instead", obstacles_[i],
                       {"reason", std::string(obstacle_words[i].name)});
}

}  // namespace portico::accelerator
