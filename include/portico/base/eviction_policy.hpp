// Decides what a cache of limited size keeps. The cache owns and finds its objects; the policy orders them.
//
// Under GDSF an object's priority is age + frequency x cost / size, where the age is the priority of the last
// victim. Under either policy a newcomer that would push out more than a few others is refused: one large
// object is seldom worth many small ones.
#pragma once

#include <boost/intrusive/set.hpp>
#include <cstdint>

#include "portico/base/list.hpp"
#include "portico/base/replacement_policy.hpp"

namespace portico {

class EvictionPolicy : Pinned {
    struct Tag;

  public:
    struct Limits {
        std::uint64_t size = 0;
        std::uint32_t max_evictions = 0;
    };

    class Item : public ListHook<Tag> {
      public:
        std::uint64_t size() const noexcept { return size_; }

      private:
        friend class EvictionPolicy;
        // The count of moves when it last went to the end of the list.
        std::uint64_t moved_at_ = 0;
        std::uint64_t size_ = 0;
        double priority_ = 0;
        float cost_ = 1;
        std::uint32_t frequency_ = 0;
        boost::intrusive::set_member_hook<boost::intrusive::link_mode<boost::intrusive::normal_link>,
                                          boost::intrusive::optimize_size<true>>
            rank_;
    };

    class Owner {
      public:
        // It must remove() the item.
        virtual void evict(Item& item) noexcept = 0;

      protected:
        ~Owner() = default;
    };

    EvictionPolicy(Owner& owner, Limits limits, ReplacementPolicy policy)
        : owner_(owner), limits_(limits), policy_(policy) {}

    // Evicts what it takes. If that is too much, it evicts nothing and gives false.
    bool make_room(std::uint64_t size) noexcept;
    // After make_room().
    void add(Item& item, std::uint64_t size, float cost = 1) noexcept;
    void note_use(Item& item) noexcept;
    void remove(Item& item) noexcept;
    // Evicts a bounded number of items. True once the limits hold.
    bool approach(Limits limits) noexcept;
    void evict_all() noexcept;

    std::uint64_t capacity() const noexcept { return limits_.size; }
    std::uint64_t used() const noexcept { return used_; }
    std::uint64_t evictions() const noexcept { return evictions_; }
    std::uint64_t refusals() const noexcept { return refusals_; }

  private:
    struct PriorityOf {
        using type = double;
        double operator()(const Item& item) const noexcept { return item.priority_; }
    };
    using Ranking =
        boost::intrusive::multiset<Item,
                                   boost::intrusive::member_hook<Item, decltype(Item::rank_), &Item::rank_>,
                                   boost::intrusive::key_of_value<PriorityOf>>;

    void place(Item& item) noexcept;
    void take_out(Item& item) noexcept;
    void evict_one() noexcept;

    Owner& owner_;
    Limits limits_;
    ReplacementPolicy policy_;
    // The policy's own. In either, the next victim is first.
    List<Item, Tag> by_use_;
    Ranking by_priority_;
    double age_ = 0;
    std::uint64_t count_ = 0;
    std::uint64_t moves_ = 0;
    std::uint64_t used_ = 0;
    std::uint64_t evictions_ = 0;
    std::uint64_t refusals_ = 0;
};

}  // namespace portico
