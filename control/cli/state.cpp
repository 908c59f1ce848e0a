#include "control/cli/state.hpp"

#include <fcntl.h>

#include <nlohmann/json.hpp>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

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
        return state;
    } catch (const nlohmann::ordered_json::exception& error) {
        throw Error("{} is damaged; remove it if no cluster is running: {}", printable(path), error.what());
    }
}

void State::write(const Folder& folder) const {
    auto members = nlohmann::ordered_json::array();
    for (const auto& [name, identity] : processes)
        members.push_back({{"name", name}, {"pid", identity.pid}, {"birth", identity.birth}});
    const nlohmann::ordered_json record{
        {"mark", mark}, {"driver", driver}, {"nodes", nodes}, {"processes", members}};
    replace_file(folder.state(), record.dump(2) + '\n');
}

}  // namespace portico::cli
