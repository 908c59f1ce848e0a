// What answering a plain request from RAM has shown, kept beside the record for the next such request.
#pragma once

#include "portico/caching/freshness.hpp"
#include "portico/io/chain.hpp"

namespace portico::proxy {

enum class SnapshotId : std::uint64_t { none };

struct ReadyResponse {
    // Under these settings the rules let the URL be served from the cache, and make it its own key.
    SnapshotId snapshot = SnapshotId::none;
    // It and the body lie in the record.
    std::string_view url;
    std::uint32_t authority_size = 0;
    std::uint16_t status = 0;
    bool varies = false;
    caching::Arrival arrival;
    caching::Seconds lifetime{};
    io::Slice body;
    // The whole head for a connection that stays open, while the record has this age.
    io::Slice head;
    caching::Seconds age_in_head{-1};
};

}  // namespace portico::proxy
