// The commands that change nothing.
#include "control/cli/commands.hpp"
#include "control/cli/json.hpp"
#include "control/cli/programs.hpp"
#include "control/cli/stats_table.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/load.hpp"
#include "portico/config/units.hpp"
#include "portico/proxy/compiled_config.hpp"

namespace portico::cli {
namespace {

// A node that is down is part of the cluster's condition, not a failure to report it.
Json node_stats(const Programs::Node& node) {
    Json report{{"address", node.address}};
    try {
        report.update(ask(node.socket, "/v1/stats"));
    } catch (const Error& error) {
        report["error"] = error.what();
    }
    return report;
}

}  // namespace

int stats(const Target& target, bool as_json) {
    const Programs programs = programs_of(target);
    Json report = ask(programs.socket, "/v1/stats");
    report["nodes"] = Json::array();
    for (const Programs::Node& node : programs.nodes) report["nodes"].push_back(node_stats(node));
    as_json ? print_json(report) : fmt::print("{}", stats_table(report));
    return 0;
}

int print_metrics(const Target& target, std::size_t node) {
    const Programs programs = programs_of(target);
    if (node > programs.nodes.size()) throw Error("there is no node {}", node);
    const std::string& socket = node == 0 ? programs.socket : programs.nodes[node - 1].socket;
    fmt::print("{}", admin_request(socket, "GET", "/v1/metrics"));
    return 0;
}

int show_hints(const Target& target, bool as_json) {
    const Json hints = ask(programs_of(target).socket, "/v1/hints");
    if (as_json) return print_json(hints), 0;
    // A program of release 0.1.0 gives neither sizes nor rates of its nodes.
    fmt::print("Scheme {}, {}{} for each node\n\n{}", text_of(hints.at("scheme")),
               hints.value("automatic", false) ? "up to " : "", config::format_size(hints.at("size")),
               stats_table(hints.at("counters")));
    if (!hints.at("nodes").empty())
        fmt::print("\n{:<24} {:<10} {:>7} {:>8} {:>11}\n", "NODE", "COPY", "FILL", "SIZE", "FALSE HITS");
    for (const Json& node : hints.at("nodes")) {
        const std::string rate = node.contains("false_hit_rate")
                                     ? fmt::format("{:.2f}%", 100 * node.at("false_hit_rate").get<double>())
                                     : "-";
        fmt::print("{:<24} {:<10} {:>6.2f}% {:>8} {:>11}{}\n", text_of(node.at("address")),
                   node.at("complete") == true ? "complete" : "missing", 100 * node.at("fill").get<double>(),
                   config::format_size(node.value("size", hints.at("size"))), rate,
                   node.value("crowded", false) ? "  crowded" : "");
    }
    return 0;
}

int explain(const Target& target, const std::string& url, bool as_json) {
    const Json facts = ask(programs_of(target).socket, "/v1/explain", {{"url", url}});
    if (as_json) return print_json(facts), 0;
    const auto row = [](std::string_view name, const std::string& text) {
        fmt::print("{:<8} {}\n", name, text);
    };
    const auto listed = [](const Json& items, const char* none) {
        std::string text;
        for (const Json& item : items) text += (text.empty() ? "" : ", ") + text_of(item);
        return text.empty() ? none : text;
    };
    row("URL", text_of(facts.at("url")));
    for (const Json& rule : facts.at("rules"))
        row("Rule", std::string(trim(fmt::format("{} from {} {}", text_of(rule.at("effect")),
                                                 text_of(rule.at("source")), text_of(rule.at("name"))))));
    if (facts.at("rules").empty()) row("Rule", "none");
    row("Key", fmt::format("{} (hash {})", text_of(facts.at("key")), text_of(facts.at("hash"))));
    row("Hint", listed(facts.at("hinted"), "none"));
    row("Kept in", listed(facts.at("places"), "nowhere"));
    if (const Json& object = facts.at("object"); !object.is_null()) {
        row("Object",
            fmt::format("status {}, {} bytes{}, {} s old of {} s", text_of(object.at("status")),
                        text_of(object.at("length")), object.at("sliced") == true ? " in slices" : "",
                        text_of(object.at("age")), text_of(object.at("lifetime"))));
    }
    row("Verdict", fmt::format("{}: {}", text_of(facts.at("verdict")), text_of(facts.at("reason"))));
    return 0;
}

int check(const std::string& file) {
    // A mistake in a regular expression or a certificate shows only when it is used.
    const proxy::CompiledConfig made(config::load(file));
    fmt::print("{} is valid.\n", printable(file));
    return 0;
}

}  // namespace portico::cli
