#include "control/cli/network.hpp"

#include <fmt/core.h>
#include <gtest/gtest.h>

namespace portico::cli {
namespace {

std::optional<std::string> clash_with(std::string_view destination) {
    return find_clash(*io::Network::parse("198.18.0.0/24"),
                      fmt::format(R"([{{"dst": "{}", "dev": "eth0"}}])", destination));
}

TEST(SubnetClash, IsAnyOverlap) {
    EXPECT_EQ(clash_with("198.18.0.0/15"), "the route to 198.18.0.0/15 on eth0");
    EXPECT_TRUE(clash_with("198.0.0.0/8"));
    EXPECT_TRUE(clash_with("198.18.0.128/25"));
    EXPECT_TRUE(clash_with("198.18.0.77"));
}

TEST(SubnetClash, IsNotANeighbourOrADefaultRoute) {
    EXPECT_FALSE(clash_with("198.18.1.0/24"));
    EXPECT_FALSE(clash_with("default"));
    EXPECT_FALSE(clash_with("128.0.0.0/1"));
}

}  // namespace
}  // namespace portico::cli
