// The commands that change nothing.
#include <nlohmann/json.hpp>

#include "control/cli/admin_client.hpp"
#include "control/cli/commands.hpp"
#include "control/cli/programs.hpp"
#include "control/cli/stats_table.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/load.hpp"
#include "portico/rules/rule_set.hpp"

namespace portico::cli {
namespace {

nlohmann::ordered_json fetch_stats(const std::string& socket) {
    auto report = nlohmann::ordered_json::parse(admin_request(socket, "GET", "/v1/stats"), nullptr, false);
    if (!report.is_object()) throw Error("the answer from {} is not a JSON object", printable(socket));
    return report;
}

// A node that is down is part of the cluster's condition, not a failure to report it.
nlohmann::ordered_json node_stats(const Programs::Node& node) {
    nlohmann::ordered_json report{{"address", node.address}};
    try {
        report.update(fetch_stats(node.socket));
    } catch (const Error& error) {
        report["error"] = error.what();
    }
    return report;
}

}  // namespace

int stats(const Target& target, bool as_json) {
    const Programs programs = programs_of(target);
    nlohmann::ordered_json report = fetch_stats(programs.socket);
    report["nodes"] = nlohmann::ordered_json::array();
    for (const Programs::Node& node : programs.nodes) report["nodes"].push_back(node_stats(node));
    constexpr auto replace_bad_text = nlohmann::ordered_json::error_handler_t::replace;
    fmt::print("{}", as_json ? report.dump(2, ' ', false, replace_bad_text) + '\n' : stats_table(report));
    return 0;
}

int print_metrics(const Target& target, std::size_t node) {
    const Programs programs = programs_of(target);
    if (node > programs.nodes.size()) throw Error("there is no node {}", node);
    const std::string& socket = node == 0 ? programs.socket : programs.nodes[node - 1].socket;
    fmt::print("{}", admin_request(socket, "GET", "/v1/metrics"));
    return 0;
}

int check(const std::string& file) {
    // A mistake in a regular expression shows only when it is compiled.
    const rules::RuleSet compiled(config::load(file));
    fmt::print("{} is valid.\n", printable(file));
    return 0;
}

}  // namespace portico::cli
