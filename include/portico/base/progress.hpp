// Long work that blocks its thread shows that it advances: in the log, and to whoever waits for the program.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "portico/base/time.hpp"

namespace portico {

class Progress {
  public:
    using Observer = std::function<void(const std::string& status)>;

    // Work that ends sooner leaves nothing in the log.
    static constexpr Duration interval = 5s;

    // The process has one, set before any work begins. It hears when work begins, and of each report.
    static void set_observer(Observer observer);

    // `activity` is the likes of "opening the store /a". The total has any unit.
    Progress(std::string activity, std::uint64_t total, Instant now = std::chrono::steady_clock::now());

    // Reports at most once in an interval. Work that hangs does not call it, and so falls silent.
    void advance_to(std::uint64_t done, Instant now = std::chrono::steady_clock::now());

  private:
    std::string activity_;
    std::uint64_t total_;
    Instant began_;
    Instant next_report_;
};

}  // namespace portico
