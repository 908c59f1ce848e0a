#include "control/cli/admin_client.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <nlohmann/json.hpp>

#include "portico/base/error.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/base/text.hpp"
#include "portico/http/body.hpp"
#include "portico/http/head_parser.hpp"

namespace portico::cli {
namespace {

constexpr timeval question_timeout{.tv_sec = 10};
// None: a purge's count may take hours on a large, slow disk.
constexpr timeval command_timeout{};
constexpr std::size_t largest_answer = std::size_t{64} << 20;

Error socket_error() {
    return Error("{}", errno == EAGAIN ? "it does not answer" : errno_text(errno));
}

FileDescriptor connect_to(const std::string& path, const timeval& timeout) {
    // By way of a descriptor, whose name is short enough for a sockaddr_un.
    const FileDescriptor file(::open(path.c_str(), O_PATH | O_CLOEXEC));
    if (!file) throw socket_error();
    sockaddr_un address{.sun_family = AF_UNIX};
    fmt::format("/proc/self/fd/{}", file.get()).copy(address.sun_path, sizeof address.sun_path - 1);

    FileDescriptor connection(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
        ::setsockopt(connection.get(), SOL_SOCKET, option, &timeout, sizeof timeout);
    if (::connect(connection.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0)
        throw socket_error();
    return connection;
}

io::Chain exchange(const FileDescriptor& connection, std::string_view request) {
    while (!request.empty()) {
        const ssize_t count = ::send(connection.get(), request.data(), request.size(), MSG_NOSIGNAL);
        if (count < 0) throw socket_error();
        request.remove_prefix(static_cast<std::size_t>(count));
    }
    io::Chain answer;
    std::array<char, 16384> buffer{};
    while (const ssize_t count = TEMP_FAILURE_RETRY(::read(connection.get(), buffer.data(), buffer.size()))) {
        if (count < 0) throw socket_error();
        answer.append_copy({buffer.data(), static_cast<std::size_t>(count)});
        if (answer.size() > largest_answer) throw Error("its answer is too long");
    }
    return answer;
}

// The program's own words.
struct Refusal : Error {
    Refusal(unsigned status, const std::string& body) : Error("{}", printable(message_in(status, body))) {}

    static std::string message_in(unsigned status, const std::string& body) {
        const auto answer = nlohmann::json::parse(body, nullptr, false);
        const bool explained = answer.contains("error") && answer["error"].is_string();
        return explained ? answer["error"].get<std::string>() : fmt::format("status {}: {}", status, body);
    }
};

std::string successful_body(io::Chain answer) {
    http::Response response;
    if (!http::HeadParser().parse(answer, response).complete) throw Error("its answer is not HTTP");
    const http::Framing framing = http::framing_of(response, http::Method::get);
    if (framing.error != http::SyntaxError::none) throw Error("{}", http::describe(framing.error));
    http::BodyDecoder decoder(framing);
    std::string body = decoder.decode(answer, true).to_string();
    if (!decoder.done()) throw Error("its answer is incomplete");
    if (response.status / 100 == 2) return body;
    throw Refusal(response.status, body);
}

}  // namespace

std::string admin_request(const std::string& socket_path, std::string_view method, std::string_view target,
                          std::string_view body) {
    const std::string request =
        fmt::format("{} {} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{}",
                    method, target, body.size(), body);
    try {
        return successful_body(
            exchange(connect_to(socket_path, method == "GET" ? question_timeout : command_timeout), request));
    } catch (const Refusal&) {
        throw;
    } catch (const Error& error) {
        throw Error("cannot ask {}: {}", printable(socket_path), error.what());
    }
}

}  // namespace portico::cli
