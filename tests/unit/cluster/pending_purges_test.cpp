#include "control/plane/pending_purges.hpp"

#include <gmock/gmock.h>

#include "portico/base/error.hpp"

namespace portico::control {
namespace {

using cluster::StoreId;
using namespace std::string_literals;

TEST(PendingPurges, ANewStoreInheritsTheListOfTheUnknown) {
    PendingPurges pending_purges;
    pending_purges.open(StoreId(1));
    pending_purges.open(StoreId::unknown);
    pending_purges.add(StoreId::unknown, "http://h/a");
    pending_purges.open(StoreId(1));
    pending_purges.open(StoreId(2));
    EXPECT_EQ(pending_purges.pending(StoreId(1)), 0U);
    EXPECT_EQ(pending_purges.pending(StoreId(2)), 1U);
}

TEST(PendingPurges, RemovalsStandUntilConfirmedAndLaterOnesBeyond) {
    PendingPurges pending_purges;
    pending_purges.open(StoreId(1));
    pending_purges.add(StoreId(1), "http://h/a");
    pending_purges.begin_replay(StoreId(1));
    EXPECT_THAT(pending_purges.begin_replay(StoreId(1)).keys(), ::testing::ElementsAre("http://h/a"));
    pending_purges.add(StoreId(1), "http://h/a");
    pending_purges.confirm_replay(StoreId(1));
    EXPECT_EQ(pending_purges.pending(), 1U);
}

TEST(PendingPurges, ManyAbsentStoresStayWithinTheLimit) {
    PendingPurges pending_purges;
    const std::string stem = "http://h/" + std::string(15000, 'x');
    for (std::uint64_t store = 1; store <= 8; ++store) {
        pending_purges.open(StoreId(store));
        for (int i = 0; i < 500; ++i) pending_purges.add(StoreId(store), stem + std::to_string(i));
    }
    EXPECT_LE(pending_purges.encode().size(), PendingPurges::max_bytes);
    EXPECT_EQ(pending_purges.stores_with_pending().size(), 8U);
    EXPECT_TRUE(pending_purges.begin_replay(StoreId(1)).covers_everything());
}

TEST(PendingPurges, TheFileIsAsDocumented) {
    const std::string file = "Portico ledger\r\n\1\0\0\0\1\0\0\0"s + "\7\0\0\0\0\0\0\0\2\0\0\0"s +
                             "\1\11\0\0\0http://p/"s + "\377\12\0\0\0http://h/a"s;
    PendingPurges pending_purges = PendingPurges::decode(file);
    EXPECT_EQ(pending_purges.encode(), file);
    EXPECT_THAT(pending_purges.begin_replay(StoreId(7)).keys(), ::testing::ElementsAre("http://h/a"));
    for (std::size_t size = 0; size < file.size(); ++size)
        EXPECT_THROW(PendingPurges::decode(file.substr(0, size)), Error);
}

}  // namespace
}  // namespace portico::control
