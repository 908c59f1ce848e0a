#include "control/cli/state.hpp"

#include <fcntl.h>

#include <nlohmann/json.hpp>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/file.hpp"

namespace portico::cli {

std::optional<State> State::read(const Folder& folder) {
    const std::string path = folder.state();
    const FileDescriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!file && errno == ENOENT) return std::nullopt;
    if (!file && errno == EACCES) throw Error("only root may read {}: use sudo", printable(path));
    if (!file) throw Error("cannot read {}: {}", printable(path), errno_text(errno));
    try {
        const auto record = nlohmann::ordered_json::parse(read_rest(file.get()));
        State state{record.at("mark"), record.at("driver"), record.at("nodes")};
        for (const auto& process : record.at("processes"))
            state.processes.push_back({process.at("name"), {process.at("pid"), process.at("birth")}});
        state.port = record.value("port", "");
        state.subnet = record.value("subnet", "");
        state.given = {
            record.value("working_folder", "/"), {}, record.value("overrides", std::vector<std::string>())};
        if (record.contains("config")) state.given.config = record["config"].get<std::string>();
        return state;
    } catch (const nlohmann::ordered_json::exception& error) {
        throw Error("{} is damaged; remove it if no cluster is running: {}", printable(path), error.what());
    }
}

void State::write(const Folder& folder) const {
    auto members = nlohmann::ordered_json::array();
    for (const auto& [name, identity] : processes)
        members.push_back({{"name", name}, {"pid", identity.pid}, {"birth", identity.birth}});
    nlohmann::ordered_json record{{"mark", mark},
                                  {"driver", driver},
                                  {"nodes", nodes},
                                  {"processes", members},
                                  {"port", port},
                                  {"subnet", subnet},
                                  {"working_folder", given.working_folder},
                                  {"overrides", given.overrides}};
    if (given.config) record["config"] = *given.config;
    config::replace_file(folder.state(),
                         record.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + '\n');
}

}  // namespace portico::cli
