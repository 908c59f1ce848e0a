// The commands about membership.
#include <nlohmann/json.hpp>

#include "admin_client.hpp"
#include "commands.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "programs.hpp"

namespace portico::cli {
namespace {

void print_nodes(const std::string& body, bool as_json) {
    if (as_json) return fmt::print("{}", body);
    const auto row = [](const auto&... cells) {
        fmt::print("{}\n", trim(fmt::format(fmt::runtime("{:<24} {:<9} {:>12} {:>5} {:>7}  {}"), cells...)));
    };
    row("NODE", "STATE", "CAPACITY", "BUSY", "OWED", "");
    const auto answer = nlohmann::json::parse(body);
    for (const auto& node : answer.at("nodes")) {
        row(node.value("address", ""), node.value("state", ""),
            fmt::format("{} MiB", node.at("capacity").get<std::uint64_t>() >> 20),
            fmt::format("{}%", node.value("busy_percent", 0)), node.value("owed_removals", 0),
            printable(node.value("reason", "")));
    }
}

}  // namespace

int list_nodes(const Target& target, bool as_json) {
    print_nodes(admin_request(programs_of(target).socket, "GET", "/v1/nodes"), as_json);
    return 0;
}

int drain(const Target& target, const std::string& node, bool undo, bool as_json) {
    const Programs programs = programs_of(target);
    nlohmann::json request{{"draining", !undo}};
    if (const auto number = parse_unsigned(node)) {
        if (*number == 0 || *number > programs.nodes.size()) throw Error("there is no node {}", *number);
        request["node"] = programs.nodes[*number - 1].address;
    } else if (!node.empty()) {
        request["node"] = node;
    }
    const std::string text = request.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
    print_nodes(admin_request(programs.socket, "POST", "/v1/drain", text), as_json);
    return 0;
}

}  // namespace portico::cli
