#include "control/plane/ledger.hpp"

#include <gmock/gmock.h>

#include "portico/base/error.hpp"

namespace portico::control {
namespace {

using cluster::StoreId;
using namespace std::string_literals;

TEST(Ledger, ANewStoreInheritsTheDebtsOfTheUnknown) {
    Ledger ledger;
    ledger.open(StoreId(1));
    ledger.open(StoreId::unknown);
    ledger.charge(StoreId::unknown, "http://h/a");
    ledger.open(StoreId(1));
    ledger.open(StoreId(2));
    EXPECT_EQ(ledger.debts(StoreId(1)), 0U);
    EXPECT_EQ(ledger.debts(StoreId(2)), 1U);
}

TEST(Ledger, DebtsStandUntilConfirmedAndLaterOnesBeyond) {
    Ledger ledger;
    ledger.open(StoreId(1));
    ledger.charge(StoreId(1), "http://h/a");
    ledger.begin_payment(StoreId(1));
    EXPECT_THAT(ledger.begin_payment(StoreId(1)).keys(), ::testing::ElementsAre("http://h/a"));
    ledger.charge(StoreId(1), "http://h/a");
    ledger.confirm_payment(StoreId(1));
    EXPECT_EQ(ledger.debts(), 1U);
}

TEST(Ledger, ManyAbsentStoresStayWithinTheLimit) {
    Ledger ledger;
    const std::string stem = "http://h/" + std::string(15000, 'x');
    for (std::uint64_t store = 1; store <= 8; ++store) {
        ledger.open(StoreId(store));
        for (int i = 0; i < 500; ++i) ledger.charge(StoreId(store), stem + std::to_string(i));
    }
    EXPECT_LE(ledger.encode().size(), Ledger::max_bytes);
    EXPECT_EQ(ledger.debtors().size(), 8U);
    EXPECT_TRUE(ledger.begin_payment(StoreId(1)).covers_everything());
}

TEST(Ledger, TheFileIsAsDocumented) {
    const std::string file = "Portico ledger\r\n\1\0\0\0\1\0\0\0"s + "\7\0\0\0\0\0\0\0\2\0\0\0"s +
                             "\1\11\0\0\0http://p/"s + "\377\12\0\0\0http://h/a"s;
    Ledger ledger = Ledger::decode(file);
    EXPECT_EQ(ledger.encode(), file);
    EXPECT_THAT(ledger.begin_payment(StoreId(7)).keys(), ::testing::ElementsAre("http://h/a"));
    for (std::size_t size = 0; size < file.size(); ++size)
        EXPECT_THROW(Ledger::decode(file.substr(0, size)), Error);
}

}  // namespace
}  // namespace portico::control
