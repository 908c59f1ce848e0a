// Keeps a ledger in cluster.state_file, so that a restart of the accelerator forgives nothing.
#pragma once

#include <future>
#include <string>

#include "ledger.hpp"
#include "portico/io/fiber.hpp"

namespace portico::control {

class StateFile : Pinned {
  public:
    // Reads the file, if there is one. With an empty path nothing is read or written. Throws Error.
    StateFile(io::Loop& loop, std::string path);
    ~StateFile();

    // Its changes are written within a second.
    Ledger& ledger() noexcept { return ledger_; }
    const Ledger& ledger() const noexcept { return ledger_; }
    // Ends when the changes so far are on the disk. Gives what went wrong, if anything.
    io::Task<std::string> flush();

  private:
    io::Task<> keep_saving();
    void note_outcome(std::string error);

    std::string path_;
    Ledger ledger_;
    // The revision of the last attempt, and how that ended.
    std::uint64_t attempted_ = 0;
    std::string error_;
    // On a thread of its own: a slow disk must not look like silent nodes.
    std::future<std::string> writing_;
    io::Signal attempt_ended_;
    io::Fiber saver_;
};

}  // namespace portico::control
