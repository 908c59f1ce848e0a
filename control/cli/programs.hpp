#pragma once

#include "control/cli/commands.hpp"

namespace portico::cli {

// The admin sockets that a Target stands for.
struct Programs {
    struct Node {
        std::string address;
        std::string socket;
    };
    std::string socket;
    std::vector<Node> nodes;
};

// Throws Error if no cluster is running.
Programs programs_of(const Target& target);

}  // namespace portico::cli
