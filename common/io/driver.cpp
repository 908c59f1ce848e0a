#include "portico/io/driver.hpp"

#include <algorithm>
#include <ctime>

#include "portico/base/pool.hpp"

namespace portico::io {
namespace {

constexpr Duration pool_review_period = 5s;
// So that a review does not hold up the traffic.
constexpr std::size_t items_freed_per_turn = 256;

Instant read_clock() {
    return std::chrono::steady_clock::now();
}

// The coarse clock costs a tenth of the fine one, and HTTP counts in seconds.
WallTime read_wall_clock() {
    timespec time{};
    ::clock_gettime(CLOCK_REALTIME_COARSE, &time);
    return WallTime(std::chrono::seconds(time.tv_sec) + std::chrono::milliseconds(time.tv_nsec / 1'000'000));
}

}  // namespace

Driver::Driver(Duration spin)
    : loop_(read_clock(), read_wall_clock()), spin_(spin), last_work_(loop_.now()) {}

void Driver::turn(Instant latest) {
    const Instant previous = loop_.now();
    loop_.advance_to(read_clock(), read_wall_clock());
    if (last_turn_worked_) busy_time_ += loop_.now() - previous;

    bool worked = false;
    for (EventSource* source : sources_) worked |= source->poll();
    worked |= loop_.run_ready();
    for (EventSource* source : sources_) source->flush();
    if (loop_.now() >= next_pool_review_ && pool::review(items_freed_per_turn))
        next_pool_review_ = loop_.now() + pool_review_period;

    last_turn_worked_ = worked;
    if (worked) {
        last_work_ = loop_.now();
    } else if (loop_.now() - last_work_ >= spin_ && !stopped_) {
        sleep(latest);
    }
}

void Driver::run() {
    while (!stopped_) turn();
    stopped_ = false;
}

void Driver::sleep(Instant latest) {
    descriptors_.clear();
    Duration longest = std::min(latest, loop_.next_deadline()) - loop_.now();
    for (EventSource* source : sources_) longest = std::min(longest, source->prepare_to_sleep(descriptors_));
    if (longest > Duration::zero() && !loop_.has_ready()) {
        const auto seconds = std::chrono::floor<std::chrono::seconds>(longest);
        const timespec timeout{seconds.count(), (longest - seconds).count()};
        // An interruption only makes for an early turn.
        ::ppoll(descriptors_.data(), descriptors_.size(), &timeout, nullptr);
    }
    for (EventSource* source : sources_) source->woke();
}

}  // namespace portico::io
