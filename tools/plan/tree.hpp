// Forward proxies against snooping routers, on a tree: 3 WAN routers in a mesh, 3 MANs on each, 4 LANs on
// each MAN. A request comes from a random LAN, and an object's server is in a LAN that its hash chooses.
//
// Both have the same caches in the same places. A proxy serves only the clients below it; a router serves
// whatever passes. Links have a delay and a speed, and no queues.
#pragma once

#include <queue>
#include <random>
#include <span>
#include <unordered_map>

#include "tools/plan/sized_cache.hpp"
#include "tools/plan/trace.hpp"

namespace portico::plan {

struct TreeDesign {
    bool snoops = false;
    ReplacementPolicy replacement = ReplacementPolicy::lru;
    // Whether a read waits for an object that is on its way.
    bool waits = false;
    bool caches_in_mans = false;
    std::uint64_t cache_size = 0;
};

struct TreeCounts {
    std::uint64_t requests = 0;
    std::uint64_t hits = 0;
    std::uint64_t waits = 0;
    std::uint64_t server_requests = 0;
    double response_seconds = 0;
};

class TreeModel : Pinned {
  public:
    explicit TreeModel(const TreeDesign& design);
    void serve(const std::vector<Request>& batch);

    const TreeDesign& design() const noexcept { return design_; }
    const TreeCounts& counts() const noexcept { return counts_; }

  private:
    struct Cache {
        Cache(EvictionPolicy::Limits limits, ReplacementPolicy policy) : objects(limits, policy) {}
        SizedCache objects;
        // When each will be here, in seconds.
        std::unordered_map<std::uint64_t, double> on_their_way;
    };
    struct Stop {
        Cache* cache = nullptr;
        // Of the path from the client.
        double delay = 0;
        double seconds_per_byte = 0;
    };
    struct Arrival {
        double time = 0;
        Cache* cache = nullptr;
        hints::KeyHash key;
        std::uint64_t size = 0;
        bool operator<(const Arrival& other) const noexcept { return time > other.time; }
    };

    void find_path(unsigned client, unsigned server);
    void serve_one(const Request& request);
    // When the object can leave the stop, for a request that is there at `time`; nothing if it has to go on.
    std::optional<double> answer(const Stop& stop, hints::KeyHash key, double time);

    TreeDesign design_;
    // The LANs', then the MANs'.
    std::vector<std::unique_ptr<Cache>> caches_;
    // The last is the server.
    std::vector<Stop> path_;
    std::priority_queue<Arrival> arrivals_;
    // NOLINTNEXTLINE(cert-msc32-c,cert-msc51-cpp): every design must see the same clients.
    std::mt19937 clients_;
    TreeCounts counts_;
};

}  // namespace portico::plan
