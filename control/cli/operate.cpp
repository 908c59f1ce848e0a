// The commands that change a running program.
#include <nlohmann/json.hpp>

#include "control/cli/admin_client.hpp"
#include "control/cli/programs.hpp"
#include "portico/base/error.hpp"

namespace portico::cli {

int purge(const Target& target, const std::string& kind, const std::string& text, bool as_json) {
    std::string request;
    try {
        request = nlohmann::json{{kind, text}}.dump();
    } catch (const nlohmann::json::type_error&) {
        throw Error("the {} is not valid UTF-8", kind);
    }
    const std::string body = admin_request(programs_of(target).socket, "POST", "/v1/purge", request);
    if (as_json) {
        fmt::print("{}", body);
        return 0;
    }
    const auto answer = nlohmann::json::parse(body);
    fmt::print("Records removed: {}\n", answer.at("removed").get<std::uint64_t>());
    for (const auto& node : answer.at("pending_nodes"))
        fmt::print("Node {} is down. It will be purged before it is used again.\n", node.get<std::string>());
    return 0;
}

int reload(const Target& target, bool as_json) {
    if (target.socket.empty())
        throw Error("reload needs --socket; the embedded cluster takes new settings with `down` and `up`");
    const std::string body = admin_request(target.socket, "POST", "/v1/reload");
    if (as_json) {
        fmt::print("{}", body);
        return 0;
    }
    const auto answer = nlohmann::json::parse(body);
    for (const auto& key : answer.at("applied")) fmt::print("Changed: {}\n", key.get<std::string>());
    for (const auto& key : answer.at("need_restart"))
        fmt::print("Needs a restart: {}\n", key.get<std::string>());
    if (answer.at("applied").empty() && answer.at("need_restart").empty())
        fmt::print("Nothing has changed.\n");
    return 0;
}

}  // namespace portico::cli
