// The caching proxy of one thread. Give it clients' streams, a way to dial origins and a tier to keep records
// in; it knows nothing of DPDK, sockets or disks.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "portico/dns/resolver.hpp"
#include "portico/io/stream.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/compiled_config.hpp"
#include "portico/proxy/explanation.hpp"
#include "portico/proxy/handoff.hpp"
#include "portico/proxy/purge.hpp"
#include "portico/proxy/siblings.hpp"
#include "portico/proxy/spillover.hpp"
#include "portico/proxy/tier.hpp"
#include "portico/proxy/transaction_log.hpp"

namespace portico::proxy {

// All of it must outlive the engine.
struct Dependencies {
    io::Loop& loop;
    io::Dialer& dialer;
    dns::Resolver& resolver;
    Tier& tier;
    const hints::Hasher& hasher;
    // Null if the engine is the only one.
    Siblings* siblings = nullptr;
    // Among which the memory budgets are divided.
    std::size_t cores = 1;
    Spillover* spillover = nullptr;
    Handoff* handoff = nullptr;
    TransactionLog* transaction_log = nullptr;
    // In a cluster, ram_cache.size is the accelerators' alone.
    bool has_ram_cache = true;
    // Whether the transport has few connections left to give.
    std::function<bool()> is_crowded;
    // For the PURGE method. Empty if this program cannot reach every copy.
    Purger purger;
};

class Engine : Pinned {
  public:
    Engine(std::shared_ptr<const CompiledConfig> compiled, const Dependencies& dependencies);
    ~Engine();

    io::Acceptor& acceptor(ListenerKind listener_kind);
    // For Siblings::forward().
    void answer_forwarded(const ForwardedRequest& request, io::StreamPtr stream);
    // The connection of an overloaded engine's client. It is closed after a few seconds, so that the client
    // goes back.
    void accept_spillover(io::StreamPtr stream, const io::Endpoint& client);
    // A notice from a sibling.
    void apply(Change change, Key key, Reach reach = Reach::where_hinted);
    // Ends when the tier has had this engine's changes to the key so far.
    io::Task<> wait_for_tier(Key key);
    // Loads an object from the tier into RAM, in the background, if it is not there and would be admitted.
    void warm(Key key);

    // Puts the purge in force in RAM and the push queue. From then until end_purge() it also applies to what
    // is loaded: purge the tier in between.
    io::Task<> begin_purge(PurgeRef purge);
    void end_purge(const Purge& purge);
    // Ends when the purges so far have counted all that they cover in RAM.
    io::Task<> wait_for_sweep();

    // Requests that are under way keep their old settings.
    io::Task<> reconfigure(std::shared_ptr<const CompiledConfig> compiled);

    enum class Depth : std::uint8_t { ram_only, with_tier };
    // `url` must be valid.
    io::Task<Explanation> explain(std::string url, Depth depth);

    // Closes idle connections, and the others after their current response or at the deadline. Then gives the
    // push queue up to 5 seconds to empty.
    io::Task<> drain_clients(Instant deadline);

    void report(metrics::Report& report) const;

  private:
    struct Stages;

    std::unique_ptr<Stages> stages_;
};

}  // namespace portico::proxy
