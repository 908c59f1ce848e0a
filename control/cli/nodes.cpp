// The commands about membership.
#include <nlohmann/json.hpp>

#include "admin_client.hpp"
#include "commands.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "programs.hpp"
#include "stats_table.hpp"

namespace portico::cli {
namespace {

void print_nodes(const std::string& body, bool as_json) {
    if (as_json) return fmt::print("{}", body);
    fmt::print("{}", nodes_table(nlohmann::ordered_json::parse(body).at("nodes")));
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
