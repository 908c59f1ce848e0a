// Keeps the pending purges in cluster.state_file, so that a restart of the accelerator loses none.
#pragma once

#include <future>
#include <string>

#include "pending_purges.hpp"
#include "portico/io/fiber.hpp"

namespace portico::control {

class StateFile : Pinned {
  public:
    // Reads the file, if there is one. With an empty path nothing is read or written. Throws Error.
    StateFile(io::Loop& loop, std::string path);
    ~StateFile();

    // Its changes are written within a second.
    PendingPurges& pending_purges() noexcept { return pending_purges_; }
    const PendingPurges& pending_purges() const noexcept { return pending_purges_; }
    // Ends when the changes so far are on the disk. Gives what went wrong, if anything.
    io::Task<std::string> flush();

  private:
    io::Task<> keep_saving();
    void note_outcome(std::string error);

    std::string path_;
    PendingPurges pending_purges_;
    // The revision of the last attempt, and how that ended.
    std::uint64_t attempted_ = 0;
    std::string error_;
    // On a thread of its own: a slow disk must not look like silent nodes.
    std::future<std::string> writing_;
    io::Signal attempt_ended_;
    io::Fiber saver_;
};

}  // namespace portico::control
