#include "tools/plan/tree.hpp"

namespace portico::plan {
namespace {

constexpr unsigned lans_per_man = 4;
constexpr unsigned mans_per_wan = 3;
constexpr unsigned man_count = 3 * mans_per_wan;
constexpr unsigned lan_count = man_count * lans_per_man;

struct Link {
    double milliseconds;
    double megabits;
};
constexpr Link host_link{1, 100};
constexpr Link lan_link{5, 45};
constexpr Link man_link{15, 155};
constexpr Link wan_link{40, 622};

}  // namespace

TreeModel::TreeModel(const TreeDesign& design) : design_(design) {
    const EvictionPolicy::Limits limits{design.cache_size, UINT32_MAX};
    for (unsigned i = 0; i < lan_count + man_count; ++i)
        caches_.push_back(std::make_unique<Cache>(limits, design.replacement));
}

void TreeModel::find_path(unsigned client, unsigned server) {
    path_.clear();
    Stop here;
    const auto go = [&](const Link& link, std::optional<unsigned> cache = std::nullopt) {
        here.delay += link.milliseconds / 1e3;
        here.seconds_per_byte = std::max(here.seconds_per_byte, 8 / (link.megabits * 1e6));
        if (cache) path_.push_back({caches_[*cache].get(), here.delay, here.seconds_per_byte});
    };
    const auto when = [](bool condition, unsigned cache) {
        return condition ? std::optional(cache) : std::nullopt;
    };
    const unsigned near = client / lans_per_man;
    const unsigned far = server / lans_per_man;
    go(host_link, client);
    if (client != server) go(lan_link, when(design_.caches_in_mans, lan_count + near));
    if (near != far) {
        go(man_link);
        if (near / mans_per_wan != far / mans_per_wan) go(wan_link);
        go(man_link, when(design_.caches_in_mans && design_.snoops, lan_count + far));
    }
    if (client != server) go(lan_link, when(design_.snoops, server));
    go(host_link);
    path_.push_back(here);
}

void TreeModel::serve(const std::vector<Request>& batch) {
    for (const Request& request : batch) {
        if (request.kind == Request::Kind::whole) serve_one(request);
    }
}

std::optional<double> TreeModel::answer(const Stop& stop, hints::KeyHash key, double time) {
    if (stop.cache == nullptr) {
        ++counts_.server_requests;
        return time;
    }
    const auto coming = stop.cache->on_their_way.find(key.value);
    const bool is_coming = coming != stop.cache->on_their_way.end();
    if (stop.cache->objects.find(key) || (is_coming && coming->second <= time)) {
        ++counts_.hits;
        return time;
    }
    if (!is_coming || !design_.waits) return std::nullopt;
    ++counts_.waits;
    return coming->second;
}

void TreeModel::serve_one(const Request& request) {
    const double now = std::chrono::duration<double>(request.time).count();
    for (; !arrivals_.empty() && arrivals_.top().time <= now; arrivals_.pop()) {
        const Arrival& arrival = arrivals_.top();
        arrival.cache->on_their_way.erase(arrival.key.value);
        arrival.cache->objects.admit(arrival.key, arrival.size);
    }
    find_path(static_cast<unsigned>(clients_() % lan_count),
              static_cast<unsigned>((request.url.value >> 32) % lan_count));
    for (const Stop& stop : path_) {
        if (stop.cache != nullptr) stop.cache->objects.prefetch(request.url);
    }
    for (const Stop& source : path_) {
        const std::optional<double> leaves = answer(source, request.url, now + source.delay);
        if (!leaves) continue;
        const double at_client =
            *leaves + source.delay + static_cast<double>(request.bytes) * source.seconds_per_byte;
        ++counts_.requests;
        counts_.response_seconds += at_client - now;
        for (const Stop& stop : std::span<const Stop>(path_.data(), &source)) {
            if (stop.cache->on_their_way.try_emplace(request.url.value, at_client - stop.delay).second)
                arrivals_.push({at_client - stop.delay, stop.cache, request.url, request.bytes});
        }
        return;
    }
}

}  // namespace portico::plan
