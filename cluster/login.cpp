#include "portico/cluster/login.hpp"

#include <fmt/format.h>
#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include <array>

#include "portico/base/random.hpp"

namespace portico::cluster {
namespace {

constexpr std::size_t nonce_size = 32;

// What both proofs cover.
struct Transcript {
    std::string accelerator_nonce;
    std::string node_nonce;
    Session session;
};

std::string new_nonce() {
    return fmt::format("{:016x}{:016x}", random_u64(), random_u64());
}

// The role keeps one side's proof from serving as the other's.
std::string proof_by(std::string_view role, std::string_view secret, const Transcript& transcript) {
    const std::string text =
        fmt::format("portico {} {} {} {} {} {}", protocol_version, role, transcript.accelerator_nonce,
                    transcript.node_nonce, static_cast<std::uint64_t>(transcript.session.accelerator),
                    static_cast<std::uint64_t>(transcript.session.number));
    std::array<unsigned char, 32> digest{};
    if (HMAC(EVP_sha256(), secret.data(), static_cast<int>(secret.size()),
             reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data(),
             nullptr) == nullptr) {
        return {};
    }
    return fmt::format("{:02x}", fmt::join(digest, ""));
}

bool proves(std::string_view given, const std::string& expected) {
    return !expected.empty() && given.size() == expected.size() &&
           CRYPTO_memcmp(given.data(), expected.data(), given.size()) == 0;
}

Login refused(std::string reason) {
    return {.refusal = std::move(reason)};
}

Login unanswered(const io::Stream& stream, unsigned status) {
    if (stream.failed()) return refused(std::string(describe(stream.error())));
    if (status != 408) return refused("it does not speak the cluster protocol");
    return refused(stream.input_ended() ? "it closed the connection" : "it did not answer in time");
}

template <typename Message>
std::string version_problem(const Message& hello) {
    const auto version = hello.number(field::protocol);
    if (!version) return "it does not speak the cluster protocol";
    if (version != protocol_version) {
        return fmt::format("it speaks version {} of the cluster protocol, and this program version {}",
                           *version, protocol_version);
    }
    return hello.field(field::nonce).size() == nonce_size ? "" : "its nonce is malformed";
}

void send_hello(io::Stream& stream, http::HeadWriter head, const std::string& nonce) {
    head.field(field::protocol, protocol_version);
    head.field(field::nonce, nonce);
    stream.write(http::with_body(head));
}

}  // namespace

io::Task<Login> log_in(io::Stream& stream, std::string_view secret, Session session, Duration timeout) {
    const http::ReceiveLimits limits{timeout, 4 * config::kib};
    Transcript transcript{new_nonce(), {}, session};
    send_hello(stream, begin_request("POST", path::hello), transcript.accelerator_nonce);
    Response hello;
    unsigned error = co_await http::receive_whole(stream, hello, limits);
    if (error != 0) co_return unanswered(stream, error);
    if (std::string problem = version_problem(hello); !problem.empty()) co_return refused(std::move(problem));
    transcript.node_nonce = hello.field(field::nonce);

    http::HeadWriter head = begin_request("POST", path::login);
    head.field(field::accelerator, static_cast<std::uint64_t>(session.accelerator));
    head.field(field::session, static_cast<std::uint64_t>(session.number));
    head.field(field::proof, proof_by("accelerator", secret, transcript));
    stream.write(http::with_body(head));
    Response welcome;
    error = co_await http::receive_whole(stream, welcome, limits);
    if (error != 0) co_return unanswered(stream, error);
    if (welcome.head.status != 200 ||
        !proves(welcome.field(field::proof), proof_by("node", secret, transcript))) {
        co_return refused("its secret is not the one in cluster.secret_file");
    }
    const StoreFacts store{StoreId(welcome.number(field::store).value_or(0)),
                           welcome.number(field::capacity).value_or(0)};
    if (store.id == StoreId::unknown) co_return refused("it does not name its store");
    co_return Login{session, store};
}

io::Task<Login> accept_login(io::Stream& stream, std::string_view secret, StoreFacts store,
                             Duration timeout) {
    const http::ReceiveLimits limits{timeout, 0};
    Request hello;
    unsigned error = co_await http::receive_whole(stream, hello, limits);
    if (error == 408) co_return unanswered(stream, error);
    std::string problem =
        error == 0 && hello.head.target == path::hello ? version_problem(hello) : "it did not log in";
    Transcript transcript{std::string(hello.field(field::nonce)), new_nonce()};
    send_hello(stream, http::begin_response(problem.empty() ? 200 : 403), transcript.node_nonce);
    if (!problem.empty()) co_return refused(std::move(problem));

    Request login;
    error = co_await http::receive_whole(stream, login, limits);
    if (error == 408) co_return unanswered(stream, error);
    transcript.session = {AcceleratorId(login.number(field::accelerator).value_or(0)),
                          SessionNumber(login.number(field::session).value_or(0))};
    const bool proven = error == 0 && login.head.target == path::login &&
                        proves(login.field(field::proof), proof_by("accelerator", secret, transcript));
    http::HeadWriter head = http::begin_response(proven ? 200 : 403);
    if (proven) {
        head.field(field::proof, proof_by("node", secret, transcript));
        head.field(field::store, static_cast<std::uint64_t>(store.id));
        head.field(field::capacity, store.capacity);
    }
    stream.write(http::with_body(head));
    if (!proven) co_return refused("its secret is not the one in cluster.secret_file");
    co_return Login{transcript.session, store};
}

}  // namespace portico::cluster
