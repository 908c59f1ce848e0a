#include "portico/proxy/engine.hpp"

#include <gmock/gmock.h>

#include "proxy/upstream/http1_upstream_session.hpp"
#include "tests/support/fake_time.hpp"
#include "tests/support/fixed_resolver.hpp"
#include "tests/support/memory_network.hpp"
#include "tests/support/no_tier.hpp"

namespace portico::proxy {
namespace {

using ::testing::HasSubstr;

class WholeEngine : public ::testing::Test, public io::Acceptor {
  protected:
    static std::shared_ptr<const CompiledConfig> compile() {
        config::Settings settings;
        settings.access.clients = {*io::Network::parse("10.0.0.0/8")};
        settings.limits.memory = 16 * config::mib;
        return std::make_shared<CompiledConfig>(settings);
    }

    // The origin answers at once, whatever it is asked.
    void accept(io::StreamPtr stream) override {
        stream->write(io::Chain(origin_says));
        accepted.push_back(std::move(stream));
    }

    std::string get(io::Stream& stream) {
        stream.write(io::Chain("GET http://a/ HTTP/1.1\r\nHost: a\r\n\r\n"));
        testing::run_for(loop, 50ms);
        return stream.input().take(SIZE_MAX).to_string();
    }

    const hints::Hasher hasher{"test"};
    std::string_view origin_says =
        "HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\nContent-Length: 1\r\n\r\na";
    io::Loop loop;
    testing::MemoryNetwork network{loop};
    testing::MemoryNetwork::Host client{network, "10.0.0.1"};
    testing::MemoryNetwork::Host host{network, "10.0.0.2"};
    testing::MemoryNetwork::Host origin{network, "10.0.0.3"};
    const io::Endpoint origin_address = origin.listen(80, *this);
    std::vector<io::StreamPtr> accepted;
    testing::FixedResolver resolver{*io::IpAddress::parse("10.0.0.3")};
    testing::NoTier tier;
    Engine engine{compile(), {loop, host, resolver, tier, hasher}};
    const io::Endpoint address = host.listen(3128, engine.acceptor(ListenerKind::plain));
};

TEST_F(WholeEngine, RefusesAHotObjectWhenMemoryIsUsedUp) {
    const io::StreamPtr stream = client.dial(address);
    for (int i = 0; i < 3; ++i) EXPECT_THAT(get(*stream), HasSubstr(i == 0 ? "stored" : "detail=ram"));

    const io::BorrowedBytes others(15 * config::mib - io::bytes_in_blocks());
    const io::StreamPtr other = client.dial(address);
    testing::run_for(loop, 50ms);
    EXPECT_THAT(get(*stream), HasSubstr("limits.memory is used up"));
}

TEST_F(WholeEngine, NeverPoolsAConnectionThatHasSwitchedProtocols) {
    origin_says = "HTTP/1.1 101 Switching\r\n\r\n";
    ConnectionPool pool(loop);
    const config::Upstream settings;
    Http1UpstreamSession session(host.dial(origin_address), pool, {origin_address}, settings);
    RequestHead head{.method_name = "GET", .authority = "a", .path = "/"};
    session.send_head(head);
    testing::run_for(loop, 50ms);
    http::Response response;
    ASSERT_TRUE(session.read_head(response));
    session.read_content(SIZE_MAX);
    EXPECT_EQ(pool.size(), 0U);
}

}  // namespace
}  // namespace portico::proxy
