// The commands that act on a running program.
#include <unistd.h>

#include "control/cli/folder.hpp"
#include "control/cli/json.hpp"
#include "control/cli/programs.hpp"
#include "portico/base/error.hpp"
#include "portico/config/file.hpp"

namespace portico::cli {

int purge(const Target& target, const PurgeOrder& order, bool as_json) {
    std::string request;
    try {
        // Release 0.1.0 knows neither option.
        nlohmann::json fields{{order.kind, order.text}};
        if (order.is_soft) fields["soft"] = true;
        if (order.returns_at_once) fields["wait"] = false;
        request = fields.dump();
    } catch (const nlohmann::json::type_error&) {
        throw Error("the {} is not valid UTF-8", order.kind);
    }
    const std::string body = admin_request(programs_of(target).socket, "POST", "/v1/purge", request);
    if (as_json) {
        fmt::print("{}", body);
        return 0;
    }
    const auto answer = nlohmann::json::parse(body);
    fmt::print("Records {}{}: {}\n", order.is_soft ? "made stale" : "removed",
               order.returns_at_once && order.kind != "url" ? " so far" : "",
               answer.at("removed").get<std::uint64_t>());
    for (const auto& node : answer.at("pending_nodes"))
        fmt::print("Node {} is down. It will be purged before it is used again.\n", node.get<std::string>());
    return 0;
}

int capture(const Target& target, const CaptureOptions& options) {
    const bool to_output = options.file == "-";
    if (to_output && ::isatty(STDOUT_FILENO) != 0)
        throw Error("a capture is not text: name a file, or pipe it to `tcpdump -r -`");
    const Json order{{"filter", options.filter},
                     {"frames", options.frames},
                     {"snap_length", options.snap_length},
                     {"milliseconds", options.duration / 1ms}};
    const std::string pcap = admin_request(programs_of(target).socket, "POST", "/v1/capture",
                                           order.dump(-1, ' ', false, Json::error_handler_t::replace));
    to_output ? fmt::print("{}", pcap) : config::replace_file(options.file, pcap);
    return 0;
}

}  // namespace portico::cli
