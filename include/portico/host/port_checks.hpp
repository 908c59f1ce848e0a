// What would keep a port from working on this machine. The dataplane refuses to start for it, and the doctor
// tells of it beforehand.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "portico/config/settings.hpp"

namespace portico::host {

struct Obstacle {
    std::string finding;
    // A command, where one will do.
    std::string fix;
    // The card or interface is not there, and may yet appear.
    bool may_pass = false;
};

// Changes nothing. Throws Error if the kernel cannot be asked.
std::optional<Obstacle> find_obstacle(const config::Port& port, const config::Settings& settings);

// A packet for any port's address is accepted on every port. This port's come first.
std::vector<io::IpAddress> accepted_addresses(const config::Port& port, const config::Settings& settings);

}  // namespace portico::host
