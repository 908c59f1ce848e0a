// A node's connections from accelerators: logins, sessions, and what each connection is for.
#pragma once

#include <string>

#include "handoff_service.hpp"
#include "pending_logins.hpp"
#include "portico/cluster/login.hpp"
#include "portico/io/fiber.hpp"
#include "record_service.hpp"

namespace portico::wp {

class NodeServer final : public io::Acceptor, Pinned {
  public:
    // All of it outlives the server.
    struct Dependencies {
        io::Loop& loop;
        RecordService& records;
        Feeds& feeds;
        HandoffService& handoffs;
        // Null if the node takes no clients.
        LocalProxy* proxy;
    };

    // `max_connections` is the limit of each listener that feeds it.
    NodeServer(const Dependencies& dependencies, std::string secret, cluster::StoreFacts store,
               std::size_t max_connections);

    void accept(io::StreamPtr stream) override;
    void report(metrics::Report& report) const;

  private:
    // A connection that has logged in.
    struct Member : ListHook<> {
        cluster::Session session;
        io::Fiber& fiber;
        bool is_feed = false;
        bool dismissed = false;
    };

    io::Task<> serve(io::StreamPtr stream);
    // Nothing if it was refused, and the stream has then been reset.
    io::Task<std::optional<cluster::Session>> take_login(io::Stream& stream);
    // False if the accelerator has a newer session.
    bool register_member(Member& member);
    void dismiss_up_to(cluster::Session session);
    bool has_feed(cluster::Session session) const;
    // Gives the request that takes the connection for itself, if one comes.
    io::Task<std::optional<cluster::Request>> serve_requests(io::Stream& stream, Member& member);
    void take_client(io::StreamPtr stream, const cluster::Request& request);
    void log_refusal(const io::Endpoint& peer, const std::string& reason);

    Dependencies deps_;
    std::string secret_;
    cluster::StoreFacts store_;
    PendingLogins network_logins_;
    PendingLogins local_logins_;
    List<Member> members_;
    std::uint64_t refused_logins_ = 0;
    Instant next_refusal_log_;
    io::FiberGroup connections_;
};

}  // namespace portico::wp
