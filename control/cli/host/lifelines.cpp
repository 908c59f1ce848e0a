#include "control/cli/host/lifelines.hpp"

#include <unistd.h>

#include <fstream>

#include "control/cli/host/cards.hpp"
#include "control/cli/json.hpp"
#include "control/cli/process.hpp"

namespace portico::cli {
namespace {

using Lifelines = std::map<std::string, Lifeline>;

Json ask_ip(std::vector<std::string> arguments) {
    arguments.insert(arguments.begin(), {"ip", "-json"});
    const std::string output = run_tool(arguments);
    Json answer = Json::parse(output.empty() ? "[]" : output, nullptr, false);
    if (!answer.is_array())
        throw Error("cannot understand what `ip` says: {}", printable(output.substr(0, 200)));
    return answer;
}

void note_lifeline(Lifelines& lifelines, const std::string& interface, Lifeline lifeline) {
    const auto [entry, is_new] = lifelines.emplace(interface, lifeline);
    if (!is_new && entry->second <= lifeline) return;
    entry->second = lifeline;
    constexpr std::string_view lower = "lower_";
    for (const std::string& name : names_in("/sys/class/net/" + interface)) {
        if (name.starts_with(lower)) note_lifeline(lifelines, name.substr(lower.size()), lifeline);
    }
}

void note_route(Lifelines& lifelines, const Json& route, Lifeline lifeline) {
    if (route.contains("dev")) note_lifeline(lifelines, route.value("dev", ""), lifeline);
    for (const Json& hop : route.value("nexthops", Json::array())) note_route(lifelines, hop, lifeline);
}

// "CLIENT PORT SERVER PORT". sudo removes the variable, so it is looked for in every ancestor.
std::string ssh_connection() {
    constexpr std::string_view name = "SSH_CONNECTION=";
    for (std::string pid = std::to_string(::getpid()); parse_unsigned(pid).value_or(0) != 0;) {
        std::ifstream environment("/proc/" + pid + "/environ");
        for (std::string entry; std::getline(environment, entry, '\0');) {
            if (entry.starts_with(name)) return entry.substr(name.size());
        }
        constexpr int parent_field = 4;
        pid = stat_field(pid, parent_field);
    }
    return {};
}

void note_login(Lifelines& lifelines) {
    std::string client;
    std::string port;
    std::string server;
    std::istringstream(ssh_connection()) >> client >> port >> server;
    const auto without_zone = [](const std::string& text) {
        return io::IpAddress::parse(text.substr(0, text.find('%')));
    };
    if (const auto address = without_zone(server)) {
        if (const auto interface = interface_in(*io::Network::parse(address->to_string())))
            note_lifeline(lifelines, *interface, Lifeline::login);
    }
    try {
        if (const auto address = without_zone(client)) {
            for (const Json& route : ask_ip({"route", "get", address->to_string()}))
                note_route(lifelines, route, Lifeline::login);
        }
    } catch (const Error&) {
        // There is no way to the client from this namespace, so none can be cut.
    }
}

}  // namespace

std::string_view describe(Lifeline lifeline) {
    constexpr std::array texts{"carries your login", "carries the default route", "carries routes",
                               "is part of a bond, bridge or VLAN"};
    return texts.at(static_cast<std::size_t>(lifeline));
}

Lifelines find_lifelines() {
    Lifelines lifelines;
    for (const char* family : {"-4", "-6"}) {
        for (const Json& route : ask_ip({family, "route", "show", "table", "all"})) {
            const std::string to = route.value("dst", "");
            // Every interface that is up has these.
            if (to.starts_with("fe80:") || to.starts_with("ff00:")) continue;
            note_route(lifelines, route, to == "default" ? Lifeline::default_route : Lifeline::route);
        }
    }
    for (const std::string& interface : names_in("/sys/class/net")) {
        for (const std::string& name : names_in("/sys/class/net/" + interface)) {
            if (name.starts_with("upper_")) note_lifeline(lifelines, interface, Lifeline::link);
        }
    }
    note_login(lifelines);
    return lifelines;
}

std::optional<std::string> interface_in(const io::Network& network) {
    for (const Json& link : ask_ip({"address", "show"})) {
        for (const Json& entry : link.value("addr_info", Json::array())) {
            const auto address = io::IpAddress::parse(entry.value("local", ""));
            if (address && network.contains(*address)) return link.value("ifname", "");
        }
    }
    return std::nullopt;
}

}  // namespace portico::cli
