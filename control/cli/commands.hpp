// porticoctl's commands. Each prints its result and returns the exit status, or throws Error.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "portico/base/time.hpp"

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

struct TopOptions {
    Duration interval = 1s;
    // 0: until interrupted.
    std::size_t count = 0;
};

struct CaptureOptions {
    // "-" is standard output.
    std::string file;
    std::string filter;
    Duration duration = 10s;
    std::uint32_t frames = UINT32_MAX;
    std::uint32_t snap_length = 65535;
};

struct NicOptions {
    // A PCI address or an interface.
    std::string device;
    // Empty: vfio-pci to bind, and the former one to unbind.
    std::string driver;
    std::string state_folder = "/var/lib/portico/nics";
    bool dry_run = false;
    unsigned wait_seconds = 0;
};

int up(const Target& target, const UpOptions& options);
int down(const Target& target);
int stats(const Target& target, bool as_json);
// Nodes count from 1; 0 is the accelerator.
int print_metrics(const Target& target, std::size_t node);
// `kind` is "url", "prefix" or "pattern".
struct PurgeOrder {
    std::string kind;
    std::string text;
    bool is_soft = false;
    bool returns_at_once = false;
};
int purge(const Target& target, const PurgeOrder& order, bool as_json);
int list_nodes(const Target& target, bool as_json);
// `node` is an address and port, a number in the embedded cluster, or empty if the target is the node.
int drain(const Target& target, const std::string& node, bool undo, bool as_json);
int reload(const Target& target, bool as_json);
// `names` are keys or sections; none means all.
int get_settings(const Target& target, const std::vector<std::string>& names, bool as_json);
int set_settings(const Target& target, std::vector<std::string> assignments, bool as_json);
int show_hints(const Target& target, bool as_json);
int explain(const Target& target, const std::string& url, bool as_json);
int top(const Target& target, const TopOptions& options, bool as_json);
int capture(const Target& target, const CaptureOptions& options);
int check(const std::string& file);
int import_squid(const std::string& file, bool as_json);
int doctor(const Target& target, const std::optional<std::string>& config, bool is_node, bool as_json);
int list_nics(const NicOptions& options, bool as_json);
int bind_nic(const NicOptions& options, bool as_json);
int unbind_nic(const NicOptions& options, bool as_json);

}  // namespace portico::cli
