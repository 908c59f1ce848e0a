// The removals that each store has missed. Accounts go by store, since a node may come back at another
// address, and stay open when a node leaves. The account of StoreId::unknown is for nodes that have yet to
// say which store they have.
#pragma once

#include <map>
#include <vector>

#include "owed_removals.hpp"
#include "portico/cluster/login.hpp"

namespace portico::control {

class Ledger {
  public:
    // Beyond this many, the store that has been away longest is forgotten.
    static constexpr std::size_t max_accounts = 1024;
    // Beyond this in all, the largest account owes everything instead.
    static constexpr std::size_t max_bytes = std::size_t{32} << 20;

    // A store that is new here takes over the debts of the unknown ones.
    void open(cluster::StoreId store);
    void close(cluster::StoreId store);
    // Those whose debts could still grow.
    std::vector<cluster::StoreId> stores() const;

    // Neither does anything unless the account is open.
    void charge(cluster::StoreId store, const std::string& key);
    void charge(cluster::StoreId store, const OwedRemovals::PurgeSpec& purge);
    std::size_t debts(cluster::StoreId store) const;
    std::size_t debts() const;
    std::vector<cluster::StoreId> debtors() const;

    // Gives all the store's debts, which stand until confirm_payment(). Later ones are kept apart.
    OwedRemovals begin_payment(cluster::StoreId store);
    void confirm_payment(cluster::StoreId store);

    // Counts changes.
    std::uint64_t revision() const noexcept { return revision_; }
    std::string encode() const;
    // Throws Error.
    static Ledger decode(std::string_view bytes);

  private:
    struct Account {
        OwedRemovals owed;
        OwedRemovals being_paid;
        // The revision at which it was last opened.
        std::uint64_t last_seen = 0;

        std::size_t size() const noexcept { return owed.size() + being_paid.size(); }
        std::size_t memory() const noexcept { return owed.memory() + being_paid.memory(); }
    };

    template <typename Change>
    void change(cluster::StoreId store, Change edit);

    std::map<cluster::StoreId, Account> accounts_;
    std::size_t memory_ = 0;
    std::uint64_t revision_ = 0;
};

}  // namespace portico::control
