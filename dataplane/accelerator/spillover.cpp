#include "spillover.hpp"

#include "portico/base/log.hpp"
#include "portico/io/tunnel.hpp"

namespace portico::accelerator {

bool NodeSpillover::is_needed(std::size_t connections) {
    const bool crowded = limits_.connections != 0 && connections > limits_.connections;
    const bool busy = limits_.busy_percent != 0 && busy_.percent() >= limits_.busy_percent;
    return (crowded || busy) && !candidates().empty();
}

hints::NodeSet NodeSpillover::candidates() const {
    hints::NodeSet nodes;
    for (hints::NodeIndex node = 0; node < hints::max_nodes; ++node) {
        if (nodes_.taking_clients().contains(node) && retry_at_[node] <= loop_.now()) nodes.insert(node);
    }
    return nodes;
}

io::Task<io::StreamPtr> NodeSpillover::introduce(io::Endpoint client, cluster::NodeConnection::Route route) {
    io::StreamPtr node = route.dialer.dial(route.node);
    const cluster::Login login =
        co_await cluster::log_in(*node, route.secret, route.session, nodes_.timeout());
    if (!login.refusal.empty()) co_return nullptr;

    http::HeadWriter head = cluster::begin_request("POST", cluster::path::client);
    head.field(cluster::field::client, client.to_string());
    node->write(http::with_body(head));
    cluster::Response response;
    const http::ReceiveLimits limits{nodes_.timeout(), 0};
    const unsigned error = co_await http::receive_whole(*node, response, limits);
    if (error != 0 || response.head.status != 200) co_return nullptr;
    co_return node;
}

io::Task<bool> NodeSpillover::take(io::Stream& client) {
    constexpr Duration rest = 10s;
    const hints::NodeIndex chosen = turns_.choose(candidates());
    const cluster::NodeConnection::Route route = nodes_.route(chosen);
    // A node that has failed is tried by one client at a time.
    const bool is_trial = retry_at_[chosen] != Instant();
    if (is_trial) retry_at_[chosen] = loop_.now() + rest;
    const io::StreamPtr node = co_await introduce(client.remote(), route);
    if (!node) {
        if (std::exchange(retry_at_[chosen], loop_.now() + rest) == Instant())
            log::warning("node {} takes no clients by TCP, so it is tried only every 10 s",
                         route.node.to_string());
        co_return false;
    }
    retry_at_[chosen] = {};
    ++passed_;
    co_await io::join(client, *node, idle_timeout_);
    co_return true;
}

void NodeSpillover::report(metrics::Report& report) const {
    report.counter("overload.passed_clients", "Client connections passed to nodes", passed_);
}

}  // namespace portico::accelerator
