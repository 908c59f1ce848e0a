// A node's side of the cluster protocol.
#pragma once

#include <string>

#include "portico/cluster/login.hpp"
#include "portico/hints/counting_filter.hpp"
#include "portico/io/fiber.hpp"
#include "record_service.hpp"

namespace portico::wp {

class NodeServer final : public io::Acceptor, Pinned {
  public:
    NodeServer(io::Loop& loop, std::string secret, RecordService& records,
               const hints::CountingFilter& filter, Duration update_period);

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
    // False if the accelerator has a newer session.
    bool enrol(Member& member);
    void dismiss_up_to(cluster::Session session);
    bool has_feed(cluster::Session session) const;
    io::Task<> serve_requests(io::Stream& stream, Member& member);
    io::Task<> serve_feed(io::Stream& stream, Member& member, Duration heartbeat_period);
    void log_refusal(const io::Endpoint& peer, const std::string& reason);

    io::Loop& loop_;
    std::string secret_;
    RecordService& records_;
    const hints::CountingFilter& filter_;
    Duration update_period_;
    List<Member> members_;
    std::uint64_t refused_logins_ = 0;
    std::uint64_t hint_bytes_ = 0;
    Instant next_refusal_log_;
    io::FiberGroup connections_;
};

}  // namespace portico::wp
