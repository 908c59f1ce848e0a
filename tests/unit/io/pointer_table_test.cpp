#include "portico/base/pointer_table.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>
#include <set>

namespace portico {
namespace {

// Few different hashes, near the table's end: runs are long, and wrap round.
std::uint64_t crowded_hash(int number) {
    return 1000 + static_cast<std::uint64_t>(number) % 40;
}

TEST(PointerTable, AgreesWithAMapThroughGrowthAndRemovals) {
    std::mt19937 random(1);
    PointerTable<int> table;
    std::map<int, int> present;
    for (int step = 0; step < 5000; ++step) {
        const int number = static_cast<int>(random() % 1500);
        const int* found = table.find(crowded_hash(number), [&](int each) { return each == number; });
        ASSERT_EQ(found != nullptr, present.contains(number)) << step;
        if (found == nullptr) {
            table.insert(crowded_hash(number), present[number] = number);
        } else {
            table.erase(crowded_hash(number), *found);
            present.erase(number);
        }
    }
    EXPECT_EQ(table.size(), present.size());
    EXPECT_GT(table.slot_count(), 1024U);
}

TEST(PointerTable, ASweepMeetsEachObjectOnceWhileItRemovesSome) {
    PointerTable<int> table;
    std::map<int, int> present;
    for (int number = 0; number < 400; ++number) table.insert(crowded_hash(number), present[number] = number);
    std::multiset<int> met;
    for (std::size_t slot = 0; slot < table.slot_count(); slot += 4) {
        for (const int* number : table.at_home_in(slot, slot + 4)) {
            met.insert(*number);
            if (*number % 3 == 0) table.erase(crowded_hash(*number), *number);
        }
    }
    ASSERT_EQ(met.size(), present.size());
    for (const auto& entry : present) EXPECT_EQ(met.count(entry.first), 1U);
}

}  // namespace
}  // namespace portico
