// What would become of a GET for one URL, and why. It is plain data, so it may cross threads.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "portico/caching/storability.hpp"
#include "portico/proxy/tier.hpp"

namespace portico::proxy {

struct Explanation {
    struct Effect {
        // The rule's key that applies: "action", "ttl" and so on.
        std::string key;
        std::string rule_name;
        std::string rule_source;
    };
    enum class Way : std::uint8_t { cache, denied, bypassed_by_rule, known_uncacheable };
    struct Object {
        unsigned status = 0;
        std::uint64_t length = 0;
        caching::Seconds age{};
        caching::Seconds lifetime{};
        bool fresh = false;
        bool sliced = false;
        std::string vary;
    };

    // Adds what another core knows.
    void merge(const Explanation& other);

    std::string url;
    std::string key;
    hints::KeyHash hash;
    std::vector<Effect> effects;
    Way way = Way::cache;
    bool in_ram = false;
    bool being_stored = false;
    std::vector<Presence> presences;
    std::optional<Object> object;
    // Why the last response was not stored, if that is still remembered, and its status.
    caching::Refusal refusal = caching::Refusal::none;
    unsigned refused_status = 0;
};

}  // namespace portico::proxy
