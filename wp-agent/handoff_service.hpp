// A node's side of handoff: it sends stored slices straight to an accelerator's client.
#pragma once

#include <atomic>
#include <map>

#include "hit_counter.hpp"
#include "portico/cluster/handoff.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/ring.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/tier.hpp"

namespace portico::wp {

class HandoffService : Pinned {
  public:
    // All of it outlives the service.
    struct Dependencies {
        io::Loop& loop;
        io::Ring& ring;
        proxy::Tier& tier;
        const hints::Hasher& hasher;
        HitCounter& hits;
        // Of all cores together.
        std::atomic<std::size_t>& deliveries;
    };

    HandoffService(const Dependencies& dependencies, const config::Handoff& settings)
        : deps_(dependencies), limit_(settings.max_connections) {}

    void reconfigure(const config::Handoff& settings) { limit_ = settings.max_connections; }
    // Follows POST /handoff. Ends with the stream, or when the fiber is woken with `dismissed` set.
    io::Task<> serve(io::Stream& stream, const bool& dismissed);
    void report(metrics::Report& report) const;

  private:
    class Delivery;

    bool is_set_up_for(const cluster::SocketState& socket, const io::IpAddress& own);

    Dependencies deps_;
    std::size_t limit_;
    std::size_t under_way_ = 0;
    std::uint64_t bytes_ = 0;
    // Until when each of the accelerators' addresses counts as checked.
    std::map<io::Endpoint, Instant> checked_;
};

}  // namespace portico::wp
