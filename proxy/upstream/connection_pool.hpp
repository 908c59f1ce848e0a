// Connections to origins and parents that are between requests.
#pragma once

#include <array>
#include <bit>
#include <map>
#include <tuple>

#include "portico/config/settings.hpp"
#include "portico/io/stream.hpp"

namespace portico::proxy {

// Streams may stand in for each other if they are the same in this.
struct PoolKey {
    io::Endpoint endpoint;
    // Whom TLS has verified, and by which roots. Empty without TLS.
    PoolString verified;

    // Any order will do, and this one is quick.
    friend bool operator<(const PoolKey& a, const PoolKey& b) noexcept {
        using Halves = std::array<std::uint64_t, 2>;
        const auto x = std::bit_cast<Halves>(a.endpoint.address.bytes());
        const auto y = std::bit_cast<Halves>(b.endpoint.address.bytes());
        return std::tie(x[1], x[0], a.endpoint.port, a.verified) <
               std::tie(y[1], y[0], b.endpoint.port, b.verified);
    }
};

class ConnectionPool : Pinned {
  public:
    explicit ConnectionPool(io::Loop& loop) noexcept : loop_(loop) {}
    ~ConnectionPool();

    // For a stream that is between responses.
    void keep(io::StreamPtr stream, const PoolKey& pool_key, const config::Upstream& settings);
    // The newest, or null.
    io::StreamPtr take(const PoolKey& pool_key);
    std::size_t size() const noexcept { return idle_count_; }

  private:
    class Idle;
    struct ByAge;
    using Pools =
        std::map<PoolKey, List<Idle>, std::less<>, PoolAllocator<std::pair<const PoolKey, List<Idle>>>>;

    class Idle final : public io::Waker, public ListHook<>, public ListHook<ByAge>, public Pooled {
      public:
        Idle(ConnectionPool& owner, Pools::iterator pool, io::StreamPtr stream, Instant expiry);
        bool usable() const;
        // Destroys this.
        io::StreamPtr take();

      private:
        ~Idle() override = default;
        void run() override;

        ConnectionPool& owner_;
        Pools::iterator pool_;
        io::StreamPtr stream_;
        Instant expiry_;
    };

    io::Loop& loop_;
    Pools pools_;
    List<Idle, ByAge> by_age_;
    std::size_t idle_count_ = 0;
};

}  // namespace portico::proxy
