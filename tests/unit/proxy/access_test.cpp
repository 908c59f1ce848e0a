#include "proxy/policy/destinations.hpp"

#include <gtest/gtest.h>

namespace portico::proxy {
namespace {

bool allows(const config::Settings& settings, std::string_view endpoint) {
    return destination_allowed(settings, io::Endpoint::parse(endpoint).value());
}

TEST(Access, NoClientIsAllowedByDefault) {
    EXPECT_FALSE(io::any_contains(config::Settings().access.clients, io::IpAddress::v4(0x7f000001)));
}

TEST(Access, LocalAndSpecialDestinationsAreRefusedInEverySpelling) {
    for (const char* endpoint :
         {"127.0.0.1:80", "127.9.9.9:80", "0.0.0.0:80", "169.254.0.1:80", "224.0.0.1:80",
          "255.255.255.255:80", "[::1]:80", "[::]:80", "[::ffff:127.0.0.1]:80", "[::127.0.0.1]:80",
          "[fe80::1]:80", "[ff02::1]:80", "[64:ff9b::127.0.0.1]:80", "[2002:7f00:1::5]:80"}) {
        EXPECT_FALSE(allows({}, endpoint)) << endpoint;
    }
    for (const char* endpoint : {"198.18.0.1:80", "[2001:db8::1]:80", "[64:ff9b::198.18.0.1]:80"})
        EXPECT_TRUE(allows({}, endpoint)) << endpoint;
}

TEST(Access, DenialsAndTheClustersOwnPortsWinOverExceptions) {
    config::Settings settings;
    settings.access.allow_destinations = {io::Network::parse("0.0.0.0/0").value()};
    settings.access.deny_destinations = {io::Network::parse("127.0.0.2").value()};
    settings.cluster.nodes = {{"198.18.0.10", 7400}};
    settings.ports = {{.address = {io::Network::parse("198.18.0.2/24").value()}}};
    EXPECT_TRUE(allows(settings, "127.0.0.1:80"));
    EXPECT_TRUE(allows(settings, "198.18.0.1:3128"));
    for (const char* endpoint :
         {"127.0.0.2:80", "[64:ff9b::7f00:2]:80", "198.18.0.10:7400", "198.18.0.2:3128"})
        EXPECT_FALSE(allows(settings, endpoint)) << endpoint;
}

}  // namespace
}  // namespace portico::proxy
