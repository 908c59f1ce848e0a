// Reads the settings again, and gives a running program those that have changed.
#pragma once

#include "portico/config/load.hpp"
#include "portico/service/administered.hpp"
#include "portico/service/launch.hpp"

namespace portico::service {

class Reloader : Pinned {
  public:
    // Both list keys.
    struct Result {
        std::vector<std::string> applied;
        std::vector<std::string> need_restart;
    };

    // `running` is what launch.load_settings() gave at the start.
    Reloader(const Launch& launch, const config::Settings& running, Administered& program)
        : launch_(launch), running_(config::entries(running)), program_(program) {}

    Administered& program() const noexcept { return program_; }
    // Throws Error, and changes nothing, if the settings are not valid.
    Result reload();
    // The same, with a failure only logged.
    void reload_on_signal();

  private:
    const Launch& launch_;
    std::vector<config::Entry> running_;
    Administered& program_;
};

}  // namespace portico::service
