// Keeps an engine within [limits], and keeps room for new clients. When connections or memory run short it
// resets connections: first those of the address that holds the most, and of those the longest stalled.
#pragma once

#include <functional>

#include "client_table.hpp"
#include "failure.hpp"
#include "portico/config/settings.hpp"
#include "portico/io/chain.hpp"
#include "portico/io/loop.hpp"
#include "portico/metrics/report.hpp"

namespace portico::proxy {

class ClientConnection;
struct Context;

class Warden final : io::Waker {
  public:
    // What a request takes besides its buffers.
    static constexpr std::size_t request_overhead = 8 * config::kib;
    // A connection that has moved this lately goes only if memory is beyond its limit.
    static constexpr Duration grace = 1s;
    // That of a client with most of the connections, when those are short.
    static constexpr Duration brief_grace = 100ms;

    // `is_crowded` may be empty.
    Warden(Context& context, std::function<bool()> is_crowded);
    ~Warden() override { io::set_block_alarm(nullptr, 0); }

    ClientTable& clients() noexcept { return clients_; }
    // Why a connection that has just joined, or a request, is refused.
    Failure judge_connection(const Account& account);
    Failure judge_request(Account& account);

    // For ScopedCount.
    std::size_t& begin_request() noexcept;
    // If so, nothing should take memory that it can do without.
    bool is_short_of_memory() const noexcept { return memory_ >= Pressure::short_of; }
    void report(metrics::Report& report) const;

  private:
    // Below three quarters of the limit, and then by eighths.
    enum class Pressure : std::uint8_t { none, short_of, nearly_full, beyond };

    void run() override;
    void look_soon() noexcept;
    bool is_spared(const ClientConnection& connection, Duration stalled_for, bool for_memory) const;
    std::uint64_t memory_limit() const;
    std::uint64_t memory_used() const;
    void shed(bool is_crowded);

    Context& context_;
    std::function<bool()> is_crowded_;
    ClientTable clients_;
    std::size_t requests_ = 0;
    Pressure memory_ = Pressure::none;
    bool will_look_ = false;
    Instant next_shedding_ = Instant::min();
    std::uint64_t shed_for_memory_ = 0;
    std::uint64_t shed_for_connections_ = 0;
    std::uint64_t refused_for_memory_ = 0;
    std::uint64_t refused_connections_ = 0;
    std::uint64_t refused_for_rate_ = 0;
};

}  // namespace portico::proxy
