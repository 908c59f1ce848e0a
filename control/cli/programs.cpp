#include "control/cli/programs.hpp"

#include <unistd.h>

#include "control/cli/plan.hpp"
#include "control/cli/state.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

namespace portico::cli {

Programs programs_of(const Target& target) {
    if (!target.socket.empty()) return {target.socket};
    const Folder folder(target.folder);
    const std::optional<State> state = State::read(folder);
    if (!state && folder.path() == Target().folder) {
        // Those of the systemd units.
        for (const char* socket : {"/run/portico/dataplane.sock", "/run/portico/node.sock"}) {
            if (::access(socket, F_OK) == 0) return {socket};
        }
    }
    if (!state)
        throw Error("no cluster is running in {}: `porticoctl up` starts one", printable(folder.path()));
    Programs programs{folder.socket(dataplane_name)};
    for (std::size_t index = 0; index < state->nodes.size(); ++index)
        programs.nodes.push_back({state->nodes[index], folder.socket(node_name(index))});
    return programs;
}

}  // namespace portico::cli
