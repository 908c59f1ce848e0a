// The process that owns an embedded cluster: it makes the network, starts the programs, and takes all down.
#pragma once

#include <list>
#include <optional>
#include <string>

#include "control/cli/network.hpp"
#include "control/cli/plan.hpp"
#include "control/cli/state.hpp"
#include "portico/base/list.hpp"

namespace portico::cli {

// How long a program may take to stop before it is killed.
inline constexpr Duration stop_timeout = 30s;

class Supervisor : Pinned {
  public:
    // The caller holds the folder's lock. From here on, signals that ask to stop are only heard, not obeyed.
    Supervisor(const Plan& plan, State::Given given);
    ~Supervisor();

    // Returns once requests can be served. Throws Error, with the program's own words, if one fails.
    void start();
    const std::string& driver() const noexcept { return state_.driver; }
    // Returns the signal if SIGTERM, SIGINT or SIGHUP comes, or 0 when the dataplane ends. The cluster
    // outlives a node.
    int watch();
    // Removes all but stores and logs. Returns whether every program ended well.
    bool stop();

  private:
    struct Child {
        std::string name;
        Process process;
        FileDescriptor ready;
        FileDescriptor log;
        // Where this run's part of the log begins.
        off_t log_start;
    };

    void launch(std::string_view name, std::string_view program, const config::Settings& settings);
    // Returns what went wrong, if anything did; the child is then gone. A long wait shows its log.
    std::optional<std::string> wait_until_ready(const Child& child, Instant deadline);
    void start_nodes();
    void start_dataplane();
    void reap(const Child& child, bool was_asked_to_end);

    const Plan& plan_;
    FileDescriptor signals_;
    State state_;
    std::optional<Network> network_;
    std::list<Child> children_;
    bool clean_ = true;
    bool stopped_ = false;
};

}  // namespace portico::cli
