// What portico-dataplane and portico-wp have in common at their start.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "portico/base/file_descriptor.hpp"
#include "portico/config/settings.hpp"
#include "portico/service/privileges.hpp"

namespace portico::service {

// A command that works on files, and serves nothing. It gives the exit code, or throws Error.
struct Tool {
    std::string name;
    std::string summary;
    std::function<int(const std::vector<std::string>& paths)> run;
};

class Launch {
  public:
    // Reads the file and the overrides. Throws Error.
    config::Settings load_settings() const;
    // Drops privileges, and tells whoever started the program that it is serving. Throws Error.
    void finish_starting(const config::Process& settings, Keep keep);

  private:
    friend int run_program(int, char**, const std::string&, const std::function<void(Launch&)>&,
                           const std::vector<Tool>&);

    std::optional<std::string> file_;
    std::vector<std::string> overrides_;
    FileDescriptor ready_;
};

// Reads the command line and calls `body`. Gives the exit code: 1 after an Error, 2 for a bad command line.
int run_program(int argc, char** argv, const std::string& description,
                const std::function<void(Launch&)>& body, const std::vector<Tool>& tools = {});

}  // namespace portico::service
