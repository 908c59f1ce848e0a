// One core's connections from accelerators: logins, sessions, and what each connection is for.
#pragma once

#include <string>

#include "handoff_service.hpp"
#include "pending_logins.hpp"
#include "portico/cluster/login.hpp"
#include "portico/io/fiber.hpp"
#include "request_relay.hpp"

namespace portico::wp {

class NodeServer final : public io::Acceptor, Pinned {
  public:
    // All of it outlives the server.
    struct Dependencies {
        io::Loop& loop;
        Sessions& sessions;
        // These two are the first core's.
        RecordService& records;
        Feeds& feeds;
        HandoffService& handoffs;
        // Null if the node takes no clients.
        LocalProxy* proxy;
        // Null if the node can have no other core.
        io::Executor* executor = nullptr;
        // Null on the first core.
        RequestRelay* relay = nullptr;
    };

    // `max_connections` is its share of the limit of each listener that feeds it.
    NodeServer(const Dependencies& dependencies, std::string secret, cluster::StoreFacts store,
               std::size_t max_connections);

    void accept(io::StreamPtr stream) override;
    void report(metrics::Report& report) const;

  private:
    io::Task<> serve(io::StreamPtr stream);
    // Nothing if it was refused, and the stream has then been reset.
    io::Task<std::optional<cluster::Session>> take_login(io::Stream& stream);
    // Gives the request that takes the connection for itself, if one comes.
    io::Task<std::optional<cluster::Request>> serve_requests(io::Stream& stream,
                                                             const Sessions::Member& member);
    void take_client(io::StreamPtr stream, const cluster::Request& request);
    void log_refusal(const io::Endpoint& peer, const std::string& reason);

    Dependencies deps_;
    std::string secret_;
    cluster::StoreFacts store_;
    PendingLogins network_logins_;
    PendingLogins local_logins_;
    std::uint64_t refused_logins_ = 0;
    Instant next_refusal_log_;
    io::FiberGroup connections_;
};

}  // namespace portico::wp
