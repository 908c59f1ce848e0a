// What a running cluster records of itself, so that other commands can find it, or clean up after it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "control/cli/folder.hpp"
#include "control/cli/process.hpp"

namespace portico::cli {

struct State {
    struct Member {
        std::string name;
        ProcessIdentity identity;
    };

    // What `up` was given.
    struct Given {
        std::string working_folder;
        std::optional<std::string> config;
        std::vector<std::string> overrides;
    };

    // Random, and part of every MAC address: it tells this cluster's interfaces from those of others.
    std::uint32_t mark = 0;
    // Of the port; empty until the dataplane runs.
    std::string driver;
    // The nodes' addresses and ports.
    std::vector<std::string> nodes;
    // In the order of starting, so porticoctl comes first.
    std::vector<Member> processes;
    // The interface that the dataplane drives.
    std::string port;
    std::string subnet;
    Given given;

    // Nothing if there is no record.
    static std::optional<State> read(const Folder& folder);
    void write(const Folder& folder) const;
};

}  // namespace portico::cli
