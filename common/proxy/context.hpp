// What the requests of one engine share.
#pragma once

#include "connection.hpp"
#include "connector.hpp"
#include "counters.hpp"
#include "express.hpp"
#include "inquiry.hpp"
#include "pass_marks.hpp"
#include "portico/proxy/engine.hpp"
#include "warden.hpp"
#include "warmer.hpp"

namespace portico::proxy {

// cache.max_object_size as a number to compare with.
inline std::uint64_t size_limit(const config::Settings& settings) {
    return settings.cache.max_object_size == 0 ? UINT64_MAX : settings.cache.max_object_size;
}

struct Context : Pinned {
    Context(std::shared_ptr<const CompiledConfig> compiled, const Dependencies& dependencies);
    ~Context();

    // Unique, and unpredictable to clients and origins.
    std::uint64_t next_id();
    std::uint64_t largest_object(const config::Settings& settings) const {
        return std::min(cache.largest_object(), size_limit(settings));
    }
    std::optional<std::size_t> claimant(hints::KeyHash url) const {
        return siblings != nullptr ? siblings->claimant(url) : std::nullopt;
    }
    void announce_later(Change change, Key key);
    // For a record that the origin has moved on from. Other cores and accelerators may have it too.
    void retire(const Query& query, Key key);
    RecordCache::Limits cache_limits() const;

    io::Loop& loop;
    const hints::Hasher& hasher;
    Siblings* siblings;
    Spillover* spillover;
    Handoff* handoff;
    TransactionLog* transaction_log;
    // This engine's share of ram_cache.size and the like is one in so many.
    std::size_t cores;
    bool has_ram_cache;
    Tier& tier;
    Ref<Tuning> tuning;
    Counters counters;
    RecordCache cache;
    Warmer warmer;
    Connector connector;
    PassMarks pass_marks;
    ActivityTable<Fill> fills;
    ActivityTable<Inquiry> inquiries;
    io::FiberGroup fillers;
    io::FiberGroup background;
    Express express{*this, loop};
    List<ClientConnection> connections;
    Warden warden;
    bool draining = false;

  private:
    std::array<std::uint64_t, 2> id_state_;
};

}  // namespace portico::proxy
