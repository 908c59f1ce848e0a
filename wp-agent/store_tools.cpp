#include "store_tools.hpp"

#include <csignal>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/storage/inspect.hpp"

namespace portico::wp {
namespace {

int finish_output(int status) {
    if (std::fflush(stdout) != 0) throw Error("cannot write the output: {}", errno_text(errno));
    return status;
}

int check_stores(const std::vector<std::string>& paths) {
    bool sound = true;
    for (const std::string& path : paths) {
        const storage::Inspection found =
            storage::inspect(path, storage::Depth::bodies, [](const storage::InspectedObject& object) {
                if (object.damaged) fmt::print("damaged: {}\n", printable(object.key));
            });
        fmt::print("{}: format {}, store {:016x}, {} records in {} of {} bytes\n", printable(path),
                   found.format, found.identity, found.objects, found.bytes, found.capacity);
        if (found.cut_short) fmt::print("The file has been cut short.\n");
        if (found.damaged_objects > 0)
            fmt::print("Damaged records, which will be misses: {}\n", found.damaged_objects);
        if (found.damaged_summaries > 0)
            fmt::print("Damaged summaries, which the next start rebuilds: {}\n", found.damaged_summaries);
        if (found.damaged_but_packed > 0)
            fmt::print("Damaged summaries, for which a packed copy stands in: {}\n",
                       found.damaged_but_packed);
        if (found.lost_segments > 0)
            fmt::print("Segments that are lost with all before them: {}\n", found.lost_segments);
        if (found.sound()) fmt::print("No damage.\n");
        sound = sound && found.sound();
    }
    return finish_output(sound ? 0 : 1);
}

int list_stores(const std::vector<std::string>& paths) {
    // `| head` ends it quietly.
    std::signal(SIGPIPE, SIG_DFL);
    for (const std::string& path : paths) {
        storage::inspect(path, storage::Depth::summaries, [](const storage::InspectedObject& object) {
            fmt::print("{}\t{}\n", object.size, printable(object.key));
        });
    }
    return finish_output(0);
}

}  // namespace

std::vector<service::Tool> store_tools() {
    return {{"check", "Read every record of a store that is not in use; exit with 1 if any is damaged",
             check_stores},
            {"list", "Print the size and key of each record of a store that is not in use", list_stores}};
}

}  // namespace portico::wp
