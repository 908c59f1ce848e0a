// All that origins sent and clients saw, and what the caching rules make of it.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "portico/base/time.hpp"

namespace portico::simulation {

// What an origin does for one URL.
struct Resource {
    enum class Policy : std::uint8_t { lasting, brief, must_revalidate, no_cache, no_store, is_private };
    enum class Framing : std::uint8_t { length, chunks, closing };

    Duration lifetime() const;
    std::string_view cache_control() const;
    std::string_view body(unsigned of_edition, unsigned variant) const;

    std::size_t number = 0;
    Policy policy = Policy::lasting;
    Framing framing = Framing::length;
    // Of the first edition, which no other is smaller than.
    std::size_t size = 0;
    bool grows = false;
    bool has_etag = false;
    bool takes_ranges = false;
    bool varies = false;
    unsigned edition = 0;
};

// A response from an origin. Its head carries its place in the history, as X-Serial.
struct Sent {
    Instant time;
    std::uint64_t request = 0;
    std::size_t resource = 0;
    unsigned edition = 0;
    unsigned variant = 0;
};

// A response that a client got.
struct Seen {
    std::uint64_t request = 0;
    Instant asked;
    Instant answered;
    std::size_t serial = 0;
    bool wanted_validation = false;
    std::string cache_status;
};

// A purge or an unsafe request that has been answered.
struct Removal {
    Instant begun;
    Instant answered;
    // Unset: all.
    std::optional<std::size_t> resource;
};

struct Incident {
    Instant begin;
    Instant end;
    // An accelerator has crashed, and with it the removals that it still owed.
    bool forgets = false;
};

struct History {
    // How long after an incident every process has caught up.
    static constexpr Duration aftermath = 12s;

    void complain(Instant time, std::string_view what);
    // Complains of each response that was reused when it should not have been.
    void judge_reuse();

    std::size_t accelerators = 1;
    std::vector<Resource> resources;
    std::vector<Sent> sent;
    std::vector<Seen> seen;
    std::vector<Removal> removals;
    // In the order of their beginnings.
    std::vector<Incident> incidents;
    std::vector<std::string> complaints;
    // What came to pass, by name.
    std::map<std::string, std::uint64_t> tally;

  private:
    Instant binding_from(const Removal& removal) const;
    std::string_view fault_in_freshness(const Seen& response) const;
};

}  // namespace portico::simulation
