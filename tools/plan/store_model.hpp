// A node's log and its hints, without the bytes. The geometry and the rules of reclaiming are the store's.
#pragma once

#include <deque>

#include "portico/config/settings.hpp"
#include "portico/hints/node_set.hpp"
#include "portico/hints/publisher.hpp"
#include "storage/format.hpp"
#include "storage/replacement.hpp"
#include "tools/plan/sized_cache.hpp"

namespace portico::plan {

struct Stored {
    hints::KeyHash key;
    storage::Position position = 0;
    Content content;
    std::uint32_t size = 0;
    std::uint8_t node = 0;
    bool was_hit = false;
    bool is_current = true;
};

// One for all nodes, so that one look-up finds a false miss.
using Inventory = PointerTable<Stored>;

class StoreModel : Pinned {
  public:
    StoreModel(hints::NodeIndex node, const config::Settings& settings, Inventory& inventory);

    Stored* find(hints::KeyHash key) const;
    void put(hints::KeyHash key, std::uint64_t size, Content content, hints::Origin origin);
    void remove(hints::KeyHash key);
    void rebuild_hints_if_due();

    hints::Publisher& publisher() noexcept { return publisher_; }
    std::uint64_t capacity() const noexcept { return geometry_.ring_size(); }
    // With the outdated ones that are not yet reclaimed.
    std::size_t records() const noexcept { return log_.size(); }

  private:
    std::uint64_t free_space() const noexcept { return geometry_.limit(tail_) - head_; }
    bool must_reclaim(std::uint32_t percent_full, std::uint64_t size) const;
    void reclaim_segment();
    void append(Stored record);
    void outdate(Stored& record);

    hints::NodeIndex node_;
    const config::Settings& settings_;
    Inventory& inventory_;
    storage::Geometry geometry_;
    storage::CarryAllowance allowance_;
    storage::Position tail_ = 0;
    storage::Position head_ = 0;
    std::deque<Stored> log_;
    hints::Publisher publisher_;
};

}  // namespace portico::plan
