// Keeps an engine within [limits], and keeps room for new clients. When connections or memory run short it
// resets connections: first those of the address that holds the most, and of those the longest stalled.
#pragma once

#include <functional>

#include "portico/config/settings.hpp"
#include "portico/io/chain.hpp"
#include "portico/io/loop.hpp"
#include "portico/metrics/report.hpp"
#include "proxy/cache/record_cache.hpp"
#include "proxy/policy/client_connection.hpp"
#include "proxy/policy/client_table.hpp"
#include "proxy/request/config_snapshot.hpp"
#include "proxy/request/failure.hpp"

namespace portico::proxy {

class OverloadManager final : io::Waker {
  public:
    // What a request takes besides its buffers.
    static constexpr std::size_t request_overhead = 8 * config::kib;
    // A connection that has moved this lately goes only if memory is beyond its limit.
    static constexpr Duration grace = 1s;
    // That of a client with most of the connections, when those are short.
    static constexpr Duration brief_grace = 100ms;

    // All of it outlives the manager.
    struct Dependencies {
        io::Loop& loop;
        const CurrentConfig& config;
        const RecordCache& cache;
        // Among which limits.memory is divided.
        std::size_t cores;
        // It may be empty.
        std::function<bool()> is_crowded;
    };

    explicit OverloadManager(Dependencies dependencies)
        : Waker(dependencies.loop), deps_(std::move(dependencies)), clients_(deps_.cache.hasher()) {}
    ~OverloadManager() override { io::set_block_alarm(nullptr, 0); }

    using Waker::loop;
    List<ClientConnection>& connections() noexcept { return connections_; }
    ClientTable& clients() noexcept { return clients_; }
    // Why a connection that has just joined, or a request, is refused.
    Failure check_connection(const ClientUsage& usage);
    Failure check_request(ClientUsage& usage);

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

    Dependencies deps_;
    ClientTable clients_;
    List<ClientConnection> connections_;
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
