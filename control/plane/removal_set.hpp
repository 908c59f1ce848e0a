// What a node must forget before it is used again. When there is too much to list, the list gets coarser
// rather than shorter: keys give way to their origins, and those to everything.
#pragma once

#include <cstddef>
#include <set>
#include <string>
#include <utility>

#include "portico/proxy/ban_list.hpp"

namespace portico::control {

class RemovalSet {
  public:
    static constexpr std::size_t max_bytes = std::size_t{8} << 20;
    // As many as a node takes without waiting for a sweep.
    static constexpr std::size_t max_patterns = proxy::BanList::max_patterns;
    static constexpr std::size_t max_scans = 1024;

    using PurgeSpec = std::pair<proxy::Purge::Kind, std::string>;

    void add_key(std::string key);
    void add_purge(PurgeSpec purge);
    void add(const RemovalSet& other);
    void add_everything();

    bool covers_everything() const { return covered_by_prefix(""); }
    // A node of release 0.1.0 knows no tags, and scans its store for every purge.
    bool needs_bans() const;
    std::size_t memory() const noexcept { return key_bytes_ + purge_bytes_; }

    bool empty() const noexcept { return keys_.empty() && purges_.empty(); }
    std::size_t size() const noexcept { return keys_.size() + purges_.size(); }
    const std::set<std::string>& keys() const noexcept { return keys_; }
    const std::set<PurgeSpec>& purges() const noexcept { return purges_; }

  private:
    bool covered_by_prefix(std::string_view prefix) const;

    std::set<std::string> keys_;
    std::size_t key_bytes_ = 0;
    std::set<PurgeSpec> purges_;
    std::size_t purge_bytes_ = 0;
    std::size_t patterns_ = 0;
};

}  // namespace portico::control
