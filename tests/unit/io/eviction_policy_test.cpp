#include "portico/base/eviction_policy.hpp"

#include <gmock/gmock.h>

#include <map>

namespace portico {
namespace {

class Shelved final : EvictionPolicy::Owner {
  public:
    Shelved(std::uint64_t size, ReplacementPolicy policy) : eviction_(*this, {size, 10}, policy) {}

    // Whether it was there.
    bool use(char name, std::uint64_t size, float cost = 1) {
        if (items_.contains(name)) return eviction_.note_use(items_[name]), true;
        if (eviction_.make_room(size)) eviction_.add(items_[name], size, cost);
        return false;
    }
    std::string names() const {
        std::string all;
        for (const auto& entry : items_) all += entry.first;
        return all;
    }

  private:
    void evict(EvictionPolicy::Item& item) noexcept override {
        eviction_.remove(item);
        std::erase_if(items_, [&](const auto& entry) { return &entry.second == &item; });
    }

    std::map<char, EvictionPolicy::Item> items_;
    EvictionPolicy eviction_;
};

TEST(EvictionPolicy, GdsfEvictsTheLeastFrequencyTimesCostPerByte) {
    Shelved cache(100, ReplacementPolicy::gdsf);
    cache.use('a', 10);
    cache.use('b', 30);
    cache.use('c', 30, 4);
    for (int i = 0; i < 5; ++i) cache.use('d', 30);
    cache.use('e', 30, 9);
    EXPECT_EQ(cache.names(), "acde");
    cache.use('f', 10, 9);
    EXPECT_EQ(cache.names(), "cdef");
}

TEST(EvictionPolicy, GdsfForgetsWhatWasOncePopular) {
    Shelved cache(20, ReplacementPolicy::gdsf);
    for (int i = 0; i < 5; ++i) cache.use('A', 10);
    for (char name = 'a'; name < 'e'; ++name) cache.use(name, 10);
    EXPECT_EQ(cache.names(), "Ad");
    for (char name = 'e'; name < 'i'; ++name) cache.use(name, 10);
    EXPECT_EQ(cache.names(), "gh");
}

}  // namespace
}  // namespace portico
