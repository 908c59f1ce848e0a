#include "storage/index.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace portico::storage {
namespace {

TEST(Index, AgreesWithAMap) {
    std::mt19937_64 random(1);
    Index index;
    std::map<Fingerprint, Location> model;
    const auto expect_covers = [](const Extent& found, const Extent& given) {
        EXPECT_EQ(found.address, given.address);
        EXPECT_GE(found.size, given.size);
        EXPECT_LE(found.size, given.size + given.size / 8);
    };
    for (int step = 0; step < 50'000; ++step) {
        // Few keys, crowded into two shards.
        const Fingerprint key{random() % 2 << 48 | random() % 300 * 0x9e3779b97f4a7c15 >> 16};
        const Extent extent{random() % (std::uint64_t{1} << 39) * 32,
                            (1 + random() % (1 << random() % 18)) * 32};
        const auto action = random() % 4;
        if (action == 0) {
            ASSERT_EQ(index.set_value(key, extent), !model.contains(key));
            model[key] = {extent};
        } else if (action == 1) {
            index.set_meta(key, extent);
            if (model.contains(key)) model[key].meta = extent;
        } else if (action == 2) {
            ASSERT_EQ(index.erase(key), model.erase(key) == 1);
        }
        const auto found = index.find(key);
        ASSERT_EQ(found.has_value(), model.contains(key));
        if (!found) continue;
        expect_covers(found->value, model[key].value);
        ASSERT_EQ(found->meta.has_value(), model[key].meta.has_value());
        if (found->meta) expect_covers(*found->meta, *model[key].meta);
    }
    const auto is_odd = [](const Extent& value) { return value.address / 32 % 2 == 1; };
    EXPECT_EQ(index.erase_if(is_odd),
              std::erase_if(model, [&](auto& item) { return is_odd(item.second.value); }));
    for (const auto& item : model) EXPECT_TRUE(index.erase(item.first));
    EXPECT_EQ(index.objects(), 0U);
    EXPECT_EQ(index.stored_bytes(), 0U);
}

TEST(Index, TakesUnder16BytesPerObject) {
    constexpr std::size_t objects = 1'000'000;
    std::mt19937_64 random(1);
    Index index;
    for (std::size_t n = 0; n < objects; ++n) index.set_value(Fingerprint{random()}, {n * 32, 32});
    EXPECT_EQ(index.objects(), objects);
    EXPECT_LT(index.memory_bytes(), 16 * objects);
}

}  // namespace
}  // namespace portico::storage
