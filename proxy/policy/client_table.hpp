// What each client address holds and has asked for. An IPv6 client is its /64.
#pragma once

#include "portico/base/list.hpp"
#include "portico/base/pointer_table.hpp"
#include "portico/base/pool.hpp"
#include "portico/base/time.hpp"
#include "portico/hints/key_hash.hpp"
#include "portico/io/address.hpp"

namespace portico::proxy {

struct ClientUsage : ListHook<>, Pooled {
    // Whether one more request keeps to the rate, which a client may be a second ahead of. 0 is no limit.
    bool charge(std::uint32_t per_second, Instant now) noexcept;

    hints::KeyHash client;
    std::size_t connections = 0;
    // When its requests so far would be over, had they come at the rate.
    Instant paid_until = Instant::min();
};

class ClientTable : Pinned {
  public:
    // Accounts without a connection, which are kept so that reconnecting does not evade the rate.
    static constexpr std::size_t max_idle = 65536;

    explicit ClientTable(const hints::Hasher& hasher) : hasher_(hasher) {}
    ~ClientTable() { forget_idle(never); }

    // For each connection.
    ClientUsage& join(const io::IpAddress& address);
    void leave(ClientUsage& usage, Instant now) noexcept;

    std::size_t connections() const noexcept { return connections_; }
    bool has_its_share(const ClientUsage& usage) const noexcept {
        return usage.connections * (usages_.size() - idle_count_) >= connections_;
    }

  private:
    void forget_idle(Instant now) noexcept;

    const hints::Hasher& hasher_;
    PointerTable<ClientUsage> usages_;
    List<ClientUsage> idle_;
    std::size_t idle_count_ = 0;
    std::size_t connections_ = 0;
};

}  // namespace portico::proxy
