#include "portico/cluster/login.hpp"

#include <gmock/gmock.h>

#include "tests/support/await.hpp"
#include "tests/support/memory_network.hpp"

namespace portico::cluster {
namespace {

using ::testing::HasSubstr;

// The stream outlives the fiber.
io::Task<Login> and_let_go(io::Task<Login> task, io::Stream& stream) {
    Login login = co_await task;
    stream.set_waker(nullptr);
    co_return login;
}

class LoginTest : public ::testing::Test, public io::Acceptor {
  protected:
    void accept(io::StreamPtr stream) override {
        accepted = std::move(stream);
        if (script.empty()) {
            fibers.spawn(testing::keep_result(
                and_let_go(accept_login(*accepted, "the node's secret", {StoreId(7), 1234}, 1s), *accepted),
                at_node));
        } else {
            accepted->write(io::Chain(script));
        }
    }
    Login log_in_with(std::string_view secret) {
        return testing::await(
            loop, and_let_go(log_in(*dialled, secret, {AcceleratorId(5), SessionNumber(2)}, 1s), *dialled));
    }
    std::string refusal_of(std::string_view bytes) {
        dialled->write(io::Chain(bytes));
        testing::run_for(loop, 2s);
        return at_node.value().refusal;
    }

    io::Loop loop;
    testing::MemoryNetwork network{loop};
    testing::MemoryNetwork::Host node{network, "10.0.0.1"};
    testing::MemoryNetwork::Host accelerator{network, "10.0.0.2"};
    io::StreamPtr dialled = accelerator.dial(node.listen(7400, *this));
    io::StreamPtr accepted;
    // What an impostor sends in the node's place.
    std::string script;
    std::optional<Login> at_node;
    io::FiberGroup fibers{loop};
};

constexpr std::string_view hello_fields =
    "Portico-Nonce: 0123456789abcdef0123456789abcdef\r\nContent-Length: 0\r\n\r\n";

TEST_F(LoginTest, TheSameSecretOpensASession) {
    const Login login = log_in_with("the node's secret");
    EXPECT_EQ(login.refusal, "");
    EXPECT_EQ(login.store.capacity, 1234U);
    EXPECT_EQ(login.store.id, StoreId(7));
    EXPECT_EQ(at_node.value().session.number, SessionNumber(2));
}

TEST_F(LoginTest, BothSidesNameAWrongSecret) {
    EXPECT_THAT(log_in_with("another secret").refusal, HasSubstr("secret"));
    EXPECT_THAT(at_node.value().refusal, HasSubstr("secret"));
}

TEST_F(LoginTest, ANodeMustProveTheSecretToo) {
    script =
        fmt::format("HTTP/1.1 200 OK\r\nPortico-Protocol: 1\r\n{0}HTTP/1.1 200 OK\r\nPortico-Proof: \r\n{0}",
                    hello_fields);
    EXPECT_THAT(log_in_with("the node's secret").refusal, HasSubstr("secret"));
}

TEST_F(LoginTest, AnAcceleratorNamesAnotherVersion) {
    script = fmt::format("HTTP/1.1 403 Forbidden\r\nPortico-Protocol: 2\r\n{}", hello_fields);
    EXPECT_THAT(log_in_with("the node's secret").refusal, HasSubstr("version 2"));
}

TEST_F(LoginTest, ANodeNamesAnotherVersion) {
    EXPECT_THAT(refusal_of(fmt::format("POST /hello HTTP/1.1\r\nPortico-Protocol: 2\r\n{}", hello_fields)),
                HasSubstr("version 2"));
}

TEST_F(LoginTest, NoRequestIsTakenBeforeTheLogin) {
    EXPECT_EQ(refusal_of(remove_request("http://h/", Durability::soon).to_string()), "it did not log in");
}

TEST_F(LoginTest, AFrozenNodeIsGivenUpOn) {
    node.set_frozen(true);
    EXPECT_EQ(log_in_with("the node's secret").refusal, "it did not answer in time");
}

}  // namespace
}  // namespace portico::cluster
