#include "control/cli/admin_client.hpp"

#include <gmock/gmock.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <thread>

#include "portico/base/file_descriptor.hpp"
#include "tests/support/temporary_folder.hpp"

namespace portico::cli {
namespace {

using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

std::string ask_server_that_says(std::string_view answer) {
    const testing::TemporaryFolder folder;
    sockaddr_un address{.sun_family = AF_UNIX};
    (folder.path() + "/s").copy(address.sun_path, sizeof address.sun_path - 1);
    const FileDescriptor listener(::socket(AF_UNIX, SOCK_STREAM, 0));
    if (::bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
        ::listen(listener.get(), 1) != 0) {
        throw Error("cannot listen: {}", errno_text(errno));
    }
    const std::jthread server([&] {
        const FileDescriptor client(::accept(listener.get(), nullptr, nullptr));
        std::array<char, 1024> request{};
        ::recv(client.get(), request.data(), request.size() - 1, 0);
        EXPECT_THAT(request.data(), ::testing::StartsWith("GET /v1/stats HTTP/1.1\r\n"));
        ::send(client.get(), answer.data(), answer.size(), MSG_NOSIGNAL);
    });
    return admin_request(address.sun_path, "GET", "/v1/stats");
}

TEST(AdminClient, ReadsEachFraming) {
    EXPECT_EQ(ask_server_that_says("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}"), "{}");
    EXPECT_EQ(ask_server_that_says("HTTP/1.1 200 OK\r\n\r\n{}"), "{}");
    EXPECT_EQ(
        ask_server_that_says("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n0\r\n\r\n"),
        "{}");
}

TEST(AdminClient, NamesWhatWentWrong) {
    const auto expect_failure = [](std::string_view answer, const char* words) {
        EXPECT_THAT([=] { ask_server_that_says(answer); }, ThrowsMessage<Error>(HasSubstr(words)));
    };
    expect_failure("HTTP/1.1 404 Not Found\r\n\r\nno such route\n", "status 404: no such route");
    expect_failure("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n{}", "incomplete");
    expect_failure("hello\n", "not HTTP");
}

}  // namespace
}  // namespace portico::cli
