#include "portico/base/progress.hpp"

#include <algorithm>

#include "portico/base/log.hpp"

namespace portico {
namespace {

Progress::Observer progress_observer;

}  // namespace

void Progress::set_observer(Observer observer) {
    progress_observer = std::move(observer);
}

Progress::Progress(std::string activity, std::uint64_t total, Instant now)
    : activity_(std::move(activity)),
      total_(std::max<std::uint64_t>(total, 1)),
      began_(now),
      next_report_(now + interval) {
    if (progress_observer) progress_observer(activity_);
}

void Progress::advance_to(std::uint64_t done, Instant now) {
    if (now < next_report_) return;
    next_report_ = now + interval;
    const double share = static_cast<double>(std::min(done, total_)) / static_cast<double>(total_);
    const std::string status =
        fmt::format("{}: {:.1f}% after {} s", activity_, 100 * share, (now - began_) / 1s);
    log::info("{}", status);
    if (progress_observer) progress_observer(status);
}

}  // namespace portico
