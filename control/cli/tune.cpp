// The commands about a running program's settings.
#include <algorithm>
#include <filesystem>

#include "control/cli/json.hpp"
#include "control/cli/plan.hpp"
#include "control/cli/programs.hpp"
#include "control/cli/state.hpp"
#include "portico/config/file.hpp"
#include "portico/config/load.hpp"
#include "portico/proxy/compiled_config.hpp"

namespace portico::cli {
namespace {

// The accelerator first: if it refuses, nothing has changed anywhere.
int change_everywhere(const Target& target, std::string_view route, const Json& request, bool as_json) {
    const Programs programs = programs_of(target);
    Json result = ask(programs.socket, route, request);
    for (const Programs::Node& node : programs.nodes) {
        try {
            const Json answer = ask(node.socket, route, request);
            for (const auto& [list, keys] : answer.items()) {
                for (const Json& key : keys) {
                    if (std::count(result[list].begin(), result[list].end(), key) == 0)
                        result[list].push_back(key);
                }
            }
        } catch (const Error& error) {
            result["errors"][node.address] = error.what();
            fmt::print(stderr, "porticoctl: node {} is unchanged: {}\n", node.address, error.what());
        }
    }
    const int status = result.contains("errors") ? 1 : 0;
    if (as_json) return print_json(result), status;
    for (const Json& key : result.at("applied")) fmt::print("Changed: {}\n", text_of(key));
    for (const Json& key : result.at("need_restart")) fmt::print("Needs a restart: {}\n", text_of(key));
    if (result.at("applied").empty() && result.at("need_restart").empty())
        fmt::print("Nothing has changed.\n");
    return status;
}

// The embedded programs read files that were made of the user's.
void make_files_again(const Folder& folder, const State& state) {
    std::error_code gone;
    // Paths in `up`'s options start there.
    std::filesystem::current_path(state.given.working_folder, gone);
    const config::Settings settings = config::load(state.given.config, state.given.overrides);
    std::filesystem::current_path("/", gone);
    if (settings.embedded.subnet.to_string() != state.subnet)
        throw Error("embedded.subnet can change only with `down` and `up`");
    const proxy::CompiledConfig checked(settings);
    const Plan plan(settings, folder, state.nodes.size());
    config::replace_file(folder.config(dataplane_name),
                         config::to_toml(plan.dataplane_settings(state.driver, state.port)));
    for (std::size_t index = 0; index < state.nodes.size(); ++index)
        config::replace_file(folder.config(node_name(index)), config::to_toml(plan.node_settings(index)));
}

}  // namespace

int get_settings(const Target& target, const std::vector<std::string>& names, bool as_json) {
    const Json all = ask(programs_of(target).socket, "/v1/settings");
    Json chosen = names.empty() ? all : Json::object();
    for (const std::string& name : names) {
        bool found = false;
        for (const auto& [key, entry] : all.items()) {
            if (key != name && !key.starts_with(name + '.')) continue;
            chosen[key] = entry;
            found = true;
        }
        if (!found) throw Error("{}: {}", printable(name), config::call_unknown(name));
    }
    if (as_json) return print_json(chosen), 0;
    for (const auto& [key, entry] : chosen.items()) {
        const std::string value = text_of(entry.at("toml"));
        fmt::print("{} = {}{}\n", key, value.empty() ? R"("")" : value,
                   entry.at("live") == true ? "" : "  # needs a restart");
    }
    return 0;
}

int set_settings(const Target& target, std::vector<std::string> assignments, bool as_json) {
    if (assignments.size() == 2 && assignments[0].find('=') == std::string::npos)
        assignments = {assignments[0] + '=' + assignments[1]};
    Json request = Json::object();
    for (const std::string& assignment : assignments) {
        const std::size_t equals = assignment.find('=');
        if (equals == std::string::npos) throw Error("\"{}\" is not KEY=VALUE", printable(assignment));
        const std::string key = assignment.substr(0, equals);
        request[key] = assignment.substr(equals + 1);
        // The program works in another folder.
        if (key == "access_log.path") request[key] = config::load({}, {assignment}).access_log.path;
    }
    return change_everywhere(target, "/v1/settings", request, as_json);
}

int reload(const Target& target, bool as_json) {
    if (!target.socket.empty()) return change_everywhere(target, "/v1/reload", Json::object(), as_json);
    const Folder folder(target.folder);
    if (const std::optional<State> state = State::read(folder)) make_files_again(folder, *state);
    return change_everywhere({folder.path()}, "/v1/reload", Json::object(), as_json);
}

}  // namespace portico::cli
