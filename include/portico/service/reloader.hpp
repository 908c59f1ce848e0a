// Holds the settings that are in force, and changes them: all that is asked for, or nothing.
#pragma once

#include "portico/config/load.hpp"
#include "portico/io/fiber.hpp"
#include "portico/service/access_log.hpp"
#include "portico/service/admin_backend.hpp"
#include "portico/service/launch.hpp"

namespace portico::service {

class Reloader : Pinned {
  public:
    struct Result {
        // Both list keys.
        std::vector<std::string> applied;
        std::vector<std::string> need_restart;
        // If set, nothing has changed.
        std::string error;
    };

    // All of it outlives the reloader.
    struct Dependencies {
        io::Loop& loop;
        const Launch& launch;
        AdminBackend& program;
        AccessLog& access_log;
    };

    // `compiled` was made of `given`.
    Reloader(const Dependencies& dependencies, config::Settings given,
             std::shared_ptr<const proxy::CompiledConfig> compiled)
        : deps_(dependencies),
          running_{std::move(given), std::move(compiled)},
          signalled_(dependencies.loop) {}

    // Valid until the fiber next waits.
    const config::Settings& settings() const noexcept { return running_.given; }
    const proxy::CompiledConfig& compiled() const noexcept { return *running_.compiled; }

    // To the file and the command line. What needs a restart keeps its value.
    io::Task<Result> reload() { return change(std::nullopt); }
    // On top of what is in force. It is an error if any needs a restart.
    io::Task<Result> set(std::vector<std::string> assignments) { return change(std::move(assignments)); }
    void reload_on_signal();

  private:
    using Assignments = std::optional<std::vector<std::string>>;
    struct Snapshot {
        config::Settings given;
        std::shared_ptr<const proxy::CompiledConfig> compiled;
    };

    io::Task<Result> change(Assignments assignments);
    Snapshot prepare(const Assignments& assignments, Result& result) const;
    io::Task<> reload_and_log();

    Dependencies deps_;
    Snapshot running_;
    std::size_t changes_under_way_ = 0;
    io::Signal changed_;
    io::FiberGroup signalled_;
};

}  // namespace portico::service
