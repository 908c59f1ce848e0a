// Connections to origins and parents: resolved, checked, raced and pooled.
#pragma once

#include <cstdint>
#include <map>

#include "failure.hpp"
#include "portico/config/settings.hpp"
#include "portico/dns/resolver.hpp"
#include "portico/io/stream.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/tier.hpp"

namespace portico::proxy {

struct NextHop {
    std::string_view host;
    std::uint16_t port = 0;
    // The operator named it, so the destination lists do not apply.
    bool configured = false;
};

// A request that cannot be repeated takes a new connection: the server may be closing a pooled one.
enum class Pooling : std::uint8_t { reuse, replace, avoid };

struct Connection {
    io::StreamPtr stream;
    bool reused = false;
    Failure failure;
};

class Connector : Pinned {
  public:
    Connector(io::Loop& loop, io::Dialer& dialer, dns::Resolver& resolver, const Tier& tier)
        : loop_(loop), dialer_(dialer), resolver_(resolver), tier_(tier) {}
    ~Connector();

    io::Task<Connection> connect(const config::Settings& settings, NextHop hop, Pooling pooling);
    // For a stream that is between responses.
    void keep(io::StreamPtr stream, const config::Upstream& settings);

    void report(metrics::Report& report) const;

  private:
    class Idle;
    struct ByAge;
    using Pools = std::map<io::Endpoint, List<Idle>, std::less<>,
                           PoolAllocator<std::pair<const io::Endpoint, List<Idle>>>>;

    class Idle final : public io::Waker, public ListHook<>, public ListHook<ByAge>, public Pooled {
      public:
        Idle(Connector& connector, Pools::iterator pool, io::StreamPtr stream, Instant expiry);
        bool usable() const;
        // Destroys this.
        io::StreamPtr take();

      private:
        ~Idle() override = default;
        void run() override;

        Connector& connector_;
        Pools::iterator pool_;
        io::StreamPtr stream_;
        Instant expiry_;
    };

    io::StreamPtr take_idle(const io::Endpoint& endpoint);
    io::Task<Connection> race(const PoolVector<io::Endpoint>& endpoints, Duration timeout);

    io::Loop& loop_;
    io::Dialer& dialer_;
    dns::Resolver& resolver_;
    const Tier& tier_;
    Pools pools_;
    List<Idle, ByAge> by_age_;
    std::size_t idle_count_ = 0;
    std::uint64_t dialled_ = 0;
    std::uint64_t reused_ = 0;
};

}  // namespace portico::proxy
