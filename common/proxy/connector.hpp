// Connections to origins and parents: resolved, checked, raced and pooled.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <map>
#include <tuple>

#include "failure.hpp"
#include "portico/config/settings.hpp"
#include "portico/dns/resolver.hpp"
#include "portico/io/stream.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/tier.hpp"
#include "query.hpp"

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

// Streams may stand in for each other if they are the same in this.
struct Circuit {
    io::Endpoint endpoint;
    // Whom TLS has verified, and by which roots. Empty without TLS.
    PoolString verified;

    // Any order will do, and this one is quick.
    friend bool operator<(const Circuit& a, const Circuit& b) noexcept {
        using Halves = std::array<std::uint64_t, 2>;
        const auto x = std::bit_cast<Halves>(a.endpoint.address.bytes());
        const auto y = std::bit_cast<Halves>(b.endpoint.address.bytes());
        return std::tie(x[1], x[0], a.endpoint.port, a.verified) <
               std::tie(y[1], y[0], b.endpoint.port, b.verified);
    }
};

// A request that cannot be repeated takes a new connection: the server may be closing a pooled one.
enum class Pooling : std::uint8_t { reuse, replace, avoid };

struct Connection {
    io::StreamPtr stream;
    bool reused = false;
    Failure failure;
    Circuit circuit;
};

class Connector : Pinned {
  public:
    Connector(io::Loop& loop, io::Dialer& dialer, dns::Resolver& resolver, const Tier& tier,
              tls::Handshakes& handshakes)
        : loop_(loop), dialer_(dialer), resolver_(resolver), tier_(tier), handshakes_(handshakes) {}
    ~Connector();

    io::Task<Connection> connect(const Tuning& tuning, NextHop hop, Pooling pooling);
    // A pooled connection, if connect() has only just resolved and checked the same hop. Otherwise null.
    io::StreamPtr reuse_recent(const Tuning& tuning, const NextHop& hop, Circuit& circuit);
    // For a stream that is between responses.
    void keep(io::StreamPtr stream, const Circuit& circuit, const config::Upstream& settings);

    dns::Resolver& resolver() const noexcept { return resolver_; }
    void report(metrics::Report& report) const;

  private:
    class Idle;
    struct ByAge;
    using Pools =
        std::map<Circuit, List<Idle>, std::less<>, PoolAllocator<std::pair<const Circuit, List<Idle>>>>;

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

    // Too brief for a name's address or the list of nodes to be noticeably out of date.
    static constexpr Duration recent_hop_lifetime = 50ms;

    struct RecentHop {
        TuningId tuning = TuningId::none;
        PoolString host;
        std::uint16_t port = 0;
        bool configured = false;
        io::Endpoint endpoint;
        Instant expiry;
    };

    // Null for a hop with TLS, or with a loop to look for.
    RecentHop* slot_of(const NextHop& hop) noexcept;
    io::StreamPtr take_idle(const Circuit& circuit);
    io::Task<Failure> tunnel(io::Stream& parent, NextHop hop, Instant deadline);
    io::Task<Failure> secure(io::StreamPtr& stream, const Tuning& tuning, NextHop hop);
    io::Task<Connection> race(const PoolVector<io::Endpoint>& endpoints, Duration timeout);

    io::Loop& loop_;
    io::Dialer& dialer_;
    dns::Resolver& resolver_;
    const Tier& tier_;
    tls::Handshakes& handshakes_;
    Pools pools_;
    List<Idle, ByAge> by_age_;
    std::array<RecentHop, 16> recent_hops_;
    std::size_t idle_count_ = 0;
    std::uint64_t dialled_ = 0;
    std::uint64_t reused_ = 0;
};

}  // namespace portico::proxy
