// Connections to origins and parents: resolved, checked, raced and pooled.
#pragma once

#include <array>
#include <cstdint>

#include "portico/config/settings.hpp"
#include "portico/dns/resolver.hpp"
#include "portico/io/stream.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/tier.hpp"
#include "proxy/request/config_snapshot.hpp"
#include "proxy/request/counters.hpp"
#include "proxy/request/failure.hpp"
#include "proxy/upstream/connection_pool.hpp"
#include "proxy/upstream/upstream_session.hpp"

namespace portico::proxy {

struct NextHop {
    std::string_view host;
    std::uint16_t port = 0;
    // The operator named it, so the destination lists do not apply.
    bool configured = false;
    // If `tls_host` is set, TLS is spoken to that: at this hop, or through it if it is the parent.
    std::string_view tls_host;
    std::uint16_t tls_port = 0;
    bool is_parent = false;
    // A name that has this address leads back to the proxy.
    std::optional<io::IpAddress> own_address;
};

// A request that cannot be repeated takes a new connection: the server may be closing a pooled one.
enum class Pooling : std::uint8_t { reuse, replace, avoid };

struct Connection {
    UpstreamSessionPtr session;
    bool reused = false;
    Failure failure;
};

class Connector : Pinned {
  public:
    Connector(io::Loop& loop, io::Dialer& dialer, dns::Resolver& resolver, const Tier& tier,
              Counters& counters)
        : loop_(loop), dialer_(dialer), resolver_(resolver), tier_(tier), counters_(counters), pool_(loop) {}

    // The snapshot must outlive the session.
    io::Task<Connection> connect(const ConfigSnapshot& snapshot, NextHop hop, Pooling pooling);
    // A pooled connection, if connect() has only just resolved and checked the same hop. Otherwise null.
    UpstreamSessionPtr reuse_recent(const ConfigSnapshot& snapshot, const NextHop& hop);

    io::Loop& loop() const noexcept { return loop_; }
    Counters& counters() const noexcept { return counters_; }
    void report(metrics::Report& report) const;

  private:
    struct Dialled {
        io::StreamPtr stream;
        Failure failure;
    };

    // Too brief for a name's address or the list of nodes to be noticeably out of date.
    static constexpr Duration recent_hop_lifetime = 50ms;

    struct RecentHop {
        SnapshotId snapshot = SnapshotId::none;
        PoolString host;
        std::uint16_t port = 0;
        bool configured = false;
        io::Endpoint endpoint;
        Instant expiry;
    };

    // Null for a hop with TLS, or with a loop to look for.
    RecentHop* slot_of(const NextHop& hop) noexcept;
    UpstreamSessionPtr session_on(io::StreamPtr stream, PoolKey pool_key, const ConfigSnapshot& snapshot);
    io::Task<Failure> tunnel(io::Stream& parent, NextHop hop, Instant deadline);
    io::Task<Failure> secure(io::StreamPtr& stream, const ConfigSnapshot& snapshot, NextHop hop);
    io::Task<Dialled> race(const PoolVector<io::Endpoint>& endpoints, Duration timeout);

    io::Loop& loop_;
    io::Dialer& dialer_;
    dns::Resolver& resolver_;
    const Tier& tier_;
    Counters& counters_;
    ConnectionPool pool_;
    std::array<RecentHop, 16> recent_hops_;
    std::uint64_t dialled_ = 0;
    std::uint64_t reused_ = 0;
};

}  // namespace portico::proxy
