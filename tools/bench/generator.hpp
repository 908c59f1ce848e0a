// One core's share of the load: it decides when its clients ask, and for what.
#pragma once

#include <deque>

#include "portico/io/driver.hpp"
#include "tools/bench/client.hpp"
#include "tools/bench/workload.hpp"

namespace portico::load {

struct Load {
    ClientOptions client_options;
    std::uint32_t connections = 64;
    // Further connections that make one request and then stay silent.
    std::uint32_t idle_connections = 0;
    // Requests per second. 0: each connection asks again as soon as it is answered.
    double rate = 0;
    bool stock = true;
    std::uint64_t seed = 1;
};

struct Share {
    std::size_t core = 0;
    std::size_t cores = 1;

    std::uint64_t of(std::uint64_t total) const noexcept { return (total + cores - 1 - core) / cores; }
};

// It is an event source because a fixed rate needs finer times than the loop's timers have.
class Generator final : public io::EventSource, Pinned {
  public:
    Generator(io::Loop& loop, io::Dialer& dialer, const Load& load, const Workload& workload, Share share);

    // It first stocks the cache and opens the idle connections, and then waits for start().
    bool is_prepared() const noexcept { return stage_ == Stage::prepared && busy_ == 0; }
    void start();
    bool is_exhausted() const noexcept { return stage_ == Stage::exhausted && busy_ == 0; }

    const Statistics& statistics() const noexcept { return shared_.statistics; }
    // And counts afresh.
    Statistics take_tally();
    std::uint64_t idle_connections_lost() const;

    bool poll() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;

  private:
    enum class Stage : std::uint8_t { stocking, parking, prepared, running, exhausted };

    void on_free(Client& client);
    // False if there is nothing to ask for now.
    bool employ(Client& client);
    Instant next_due() const noexcept;

    const Workload& workload_;
    Client::Shared shared_;
    Cursor stock_cursor_;
    Cursor cursor_;
    double rate_;
    std::uint64_t idle_to_open_;
    std::size_t idle_wanted_;
    Stage stage_;
    std::deque<Client> clients_;
    List<Client> free_;
    std::size_t busy_ = 0;
    std::vector<io::StreamPtr> idle_;
    Instant started_;
    std::uint64_t asked_ = 0;
};

}  // namespace portico::load
