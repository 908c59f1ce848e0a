// Processes are held by pidfd, so a signal can never reach a stranger that was given the same id.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "portico/base/file_descriptor.hpp"
#include "portico/base/time.hpp"

namespace portico::cli {

// Names one process for ever, whereas a pid is used again.
struct ProcessIdentity {
    pid_t pid = 0;
    // The machine's boot id and the tick at which the process began.
    std::string birth;

    static ProcessIdentity of(pid_t pid);
};

struct Launch {
    // The first is the program's path.
    std::vector<std::string> arguments;
    // Empty: the caller's.
    std::string working_folder;
    // Becomes standard output and standard error.
    int output = -1;
    // If set, stays open under the same number. All other descriptors are closed.
    int inherited = -1;
};

class Process {
  public:
    // The child has a session of its own, and gets SIGTERM if the caller ends.
    static Process start(const Launch& launch);
    // Nothing if it has gone.
    static std::optional<Process> find(const ProcessIdentity& identity);

    pid_t pid() const noexcept { return pid_; }
    // Readable once the process has ended.
    int descriptor() const noexcept { return handle_.get(); }

    // False as soon as it has been killed, although ending takes a while.
    bool is_alive() const;
    // Returns whether it has ended.
    bool wait(Duration limit) const;
    // SIGTERM, and SIGKILL after `timeout`. Throws Error if it outlives that too.
    void terminate(Duration timeout) const;
    // For a child: waits for its end. Returns "" for success, or the likes of "ended with status 3".
    std::string reap() const;

  private:
    Process(pid_t pid, FileDescriptor handle) : pid_(pid), handle_(std::move(handle)) {}
    void send(int signal_number) const;

    pid_t pid_;
    FileDescriptor handle_;
};

struct Pipe {
    Pipe();
    FileDescriptor reader;
    FileDescriptor writer;
};

// Of /proc/PID/stat, from the third on, as proc(5) counts. Empty if there is no such process.
std::string stat_field(std::string_view pid, int number);

// From the current position to the end.
std::string read_rest(int descriptor);

// Runs a system tool, found by name, and returns its output. Throws Error, with that output, if it fails.
std::string run_tool(std::vector<std::string> arguments);

}  // namespace portico::cli
