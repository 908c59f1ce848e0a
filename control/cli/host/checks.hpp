// The doctor's checks. None changes anything.
#pragma once

#include "control/cli/commands.hpp"
#include "portico/config/settings.hpp"

namespace portico::cli {

struct Diagnosis {
    enum class Grade : std::uint8_t { ok, warning, failure };

    std::string subject;
    Grade grade = Grade::ok;
    std::string finding;
    std::string fix;
};

// What the settings need fails if it is missing. What only other settings would need is a warning.
std::vector<Diagnosis> examine_for_dataplane(const config::Settings& settings);
std::vector<Diagnosis> examine_for_node(const config::Settings& settings);
std::vector<Diagnosis> examine_store(const config::Store& settings);
// Asks the running program, or else judges by the settings. Nothing if neither tells.
std::optional<Diagnosis> examine_hints(const Target& target, const config::Settings& settings);

}  // namespace portico::cli
