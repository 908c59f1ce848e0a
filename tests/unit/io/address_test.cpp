#include "portico/io/address.hpp"

#include <gtest/gtest.h>

namespace portico::io {
namespace {

bool in_network(std::string_view network, std::string_view address) {
    return Network::parse(network).value().contains(IpAddress::parse(address).value());
}

TEST(Address, MappedSpellingIsTheSameAddress) {
    EXPECT_EQ(IpAddress::parse("::ffff:127.0.0.1"), IpAddress::parse("127.0.0.1"));
    EXPECT_TRUE(in_network("127.0.0.0/8", "::ffff:7f00:1"));
}

TEST(Address, NetworksEndAtTheirPrefix) {
    EXPECT_TRUE(in_network("172.16.0.0/12", "172.31.255.255"));
    EXPECT_FALSE(in_network("172.16.0.0/12", "172.32.0.0"));
    EXPECT_TRUE(in_network("fe80::/10", "febf::1"));
    EXPECT_FALSE(in_network("::/0", "10.0.0.1"));
    EXPECT_FALSE(in_network("10.0.0.1", "10.0.0.2"));
}

TEST(Address, EndpointsRoundTripAndBadOnesAreRefused) {
    for (const char* text : {"10.0.0.1:80", "[::1]:65535"})
        EXPECT_EQ(Endpoint::parse(text)->to_string(), text);
    for (const char* text : {"10.0.0.1", "::1:80", "10.0.0.1:65536", "10.0.0.1:", "10.1:80", "host:80"}) {
        EXPECT_FALSE(Endpoint::parse(text)) << text;
    }
    EXPECT_FALSE(Network::parse("10.0.0.0/33"));
}

}  // namespace
}  // namespace portico::io
