// The removals that each store has missed. Lists go by store, since a node may come back at another
// address, and stay open when a node leaves. The list of StoreId::unknown is for nodes that have yet to
// say which store they have.
#pragma once

#include <map>
#include <vector>

#include "portico/cluster/login.hpp"
#include "removal_set.hpp"

namespace portico::control {

class PendingPurges {
  public:
    // Beyond this many, the store that has been away longest is forgotten.
    static constexpr std::size_t max_stores = 1024;
    // Beyond this in all, the store with the longest list is to be emptied instead.
    static constexpr std::size_t max_bytes = std::size_t{32} << 20;

    // A store that is new here takes over the lists of the unknown ones.
    void open(cluster::StoreId store);
    void close(cluster::StoreId store);
    // Those whose lists could still grow.
    std::vector<cluster::StoreId> stores() const;

    // Neither does anything unless the store's list is open.
    void add(cluster::StoreId store, const std::string& key);
    void add(cluster::StoreId store, const RemovalSet::PurgeSpec& purge);
    std::size_t pending(cluster::StoreId store) const;
    std::size_t pending() const;
    std::vector<cluster::StoreId> stores_with_pending() const;

    // Gives the store's whole list, which stands until confirm_replay(). Later ones are kept apart.
    RemovalSet begin_replay(cluster::StoreId store);
    void confirm_replay(cluster::StoreId store);

    // Counts changes.
    std::uint64_t revision() const noexcept { return revision_; }
    std::string encode() const;
    // Throws Error.
    static PendingPurges decode(std::string_view bytes);

  private:
    struct StoreList {
        RemovalSet removals;
        RemovalSet being_replayed;
        // The revision at which it was last opened.
        std::uint64_t last_seen = 0;

        std::size_t size() const noexcept { return removals.size() + being_replayed.size(); }
        std::size_t memory() const noexcept { return removals.memory() + being_replayed.memory(); }
    };

    template <typename Change>
    void change(cluster::StoreId store, Change edit);

    std::map<cluster::StoreId, StoreList> lists_;
    std::size_t memory_ = 0;
    std::uint64_t revision_ = 0;
};

}  // namespace portico::control
