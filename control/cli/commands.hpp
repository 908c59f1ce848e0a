// porticoctl's commands. Each prints its result and returns the exit status, or throws Error.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace portico::cli {

// What a command is about: the embedded cluster in a folder, or one program.
struct Target {
    std::string folder = "/var/lib/portico/embedded";
    // A program's admin.socket. Empty: the embedded cluster.
    std::string socket;
};

struct UpOptions {
    bool detach = false;
    std::size_t nodes = 2;
    std::optional<std::string> config;
    // "KEY=VALUE"
    std::vector<std::string> overrides;
};

int up(const Target& target, const UpOptions& options);
int down(const Target& target);
int stats(const Target& target, bool as_json);
// Nodes count from 1; 0 is the accelerator.
int print_metrics(const Target& target, std::size_t node);
// `kind` is "url", "prefix" or "pattern".
int purge(const Target& target, const std::string& kind, const std::string& text, bool as_json);
int list_nodes(const Target& target, bool as_json);
// `node` is an address and port, a number in the embedded cluster, or empty if the target is the node.
int drain(const Target& target, const std::string& node, bool undo, bool as_json);
int reload(const Target& target, bool as_json);
int check(const std::string& file);

}  // namespace portico::cli
