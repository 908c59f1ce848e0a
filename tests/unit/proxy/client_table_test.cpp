#include "proxy/policy/client_table.hpp"

#include <gtest/gtest.h>

namespace portico::proxy {
namespace {

class Clients : public ::testing::Test {
  protected:
    ClientUsage& join(std::string_view address) {
        return *joined.emplace_back(&table.join(*io::IpAddress::parse(address)));
    }
    void TearDown() override {
        for (ClientUsage* usage : joined) table.leave(*usage, now);
    }

    hints::Hasher hasher{"test"};
    ClientTable table{hasher};
    std::vector<ClientUsage*> joined;
    Instant now{1h};
};

TEST_F(Clients, AreAnAddressOrASlash64) {
    EXPECT_NE(&join("10.0.0.1"), &join("10.0.0.2"));
    EXPECT_EQ(&join("fd00::1"), &join("fd00::ffff:2"));
    EXPECT_NE(&join("fd00::1"), &join("fd00:0:0:1::1"));
    EXPECT_TRUE(table.has_its_share(join("fd00::9")));
    EXPECT_FALSE(table.has_its_share(join("10.0.0.3")));
}

TEST_F(Clients, MayBeASecondAheadOfTheirRateHoweverTheyConnect) {
    const auto allowed = [&] {
        int count = 0;
        for (int i = 0; i < 100; ++i) {
            ClientUsage& usage = table.join(io::IpAddress::v4(1));
            count += usage.charge(10, now) ? 1 : 0;
            table.leave(usage, now);
        }
        return count;
    };
    EXPECT_EQ(allowed(), 10);
    now += 300ms;
    EXPECT_EQ(allowed(), 3);
    now += 1min;
    EXPECT_EQ(allowed(), 10);
}

TEST_F(Clients, AreForgottenWhenTooManyRest) {
    for (std::uint32_t address = 0; address <= ClientTable::max_idle; ++address) {
        ClientUsage& usage = table.join(io::IpAddress::v4(address));
        usage.charge(1, now);
        table.leave(usage, now);
    }
    EXPECT_FALSE(join("0.0.0.1").charge(1, now));
    EXPECT_TRUE(join("0.0.0.0").charge(1, now));
}

}  // namespace
}  // namespace portico::proxy
