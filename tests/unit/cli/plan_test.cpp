#include "control/cli/plan.hpp"

#include <gmock/gmock.h>

#include "portico/base/error.hpp"
#include "portico/config/load.hpp"

namespace portico::cli {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

Plan plan_for(const std::vector<std::string>& overrides, std::size_t nodes = 2,
              const std::string& path = "/c") {
    return {config::load(std::nullopt, overrides), Folder(path), nodes};
}

TEST(Plan, GivesTheDocumentedAddresses) {
    const Plan plan = plan_for({});
    EXPECT_EQ(plan.host().to_string(), "198.18.0.1/24");
    EXPECT_EQ(plan.proxy().to_string(), "198.18.0.2:3128");
    EXPECT_THAT(plan.dataplane_settings("af_xdp", "p").cluster.nodes,
                ElementsAre(config::Server{"198.18.0.10", 7400}, config::Server{"198.18.0.11", 7400}));
    EXPECT_EQ(plan.node_settings(1).node.listen, io::Endpoint::parse("198.18.0.11:7400"));
    EXPECT_EQ(plan.node_settings(1).store.path.at(0), "/c/node-2.store");
}

TEST(Plan, AddsTheHostToTheUsersClients) {
    EXPECT_THAT(plan_for({"access.clients=10.0.0.0/8"}).dataplane_settings("af_xdp", "p").access.clients,
                ElementsAre(io::Network::parse("10.0.0.0/8"), io::Network::parse("198.18.0.1")));
}

TEST(Plan, NeverUsesTheUsersOwnDevicesOrStore) {
    const Plan plan = plan_for({R"(port=[{device="0000:01:00.0", address="10.0.0.2/24"}])", "store.path=/x"});
    EXPECT_THAT(plan.replaced_keys(), ElementsAre("port", "store.path"));
    const config::Settings settings = plan.dataplane_settings("af_packet", "portico0-port");
    ASSERT_EQ(settings.ports.size(), 1U);
    EXPECT_EQ(settings.ports[0].device, "net_af_packet0,iface=portico0-port");
    EXPECT_EQ(plan.node_settings(0).store.path.at(0), "/c/node-1.store");
}

TEST(Plan, NodesStopShortOfTheBroadcastAddress) {
    EXPECT_EQ(plan_for({"embedded.subnet=10.0.0.16/28"}, 5).node(4).to_string(), "10.0.0.30/28");
    EXPECT_THAT([] { plan_for({"embedded.subnet=10.0.0.16/28"}, 6); },
                ThrowsMessage<Error>(HasSubstr("room for 5 nodes")));
}

TEST(Plan, RefusesToListenWhereNoClientCouldConnect) {
    EXPECT_THAT([] { plan_for({"proxy.listen=10.0.0.2:80"}); },
                ThrowsMessage<Error>(HasSubstr("--set proxy.listen=80")));
    EXPECT_EQ(plan_for({"proxy.listen=80"}).proxy().to_string(), "198.18.0.2:80");
}

TEST(Plan, ASocketsPathAlwaysFitsItsAddress) {
    for (std::size_t length = 70; length < 120; ++length)
        EXPECT_LT(plan_for({}, 1, '/' + std::string(length, 'x')).node_settings(0).admin.socket.size(), 108U);
}

}  // namespace
}  // namespace portico::cli
