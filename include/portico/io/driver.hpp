// Runs a Loop against the real clock and real devices. Every thread that handles traffic is one Driver.
#pragma once

#include <poll.h>

#include <vector>

#include "portico/base/list.hpp"
#include "portico/io/loop.hpp"

namespace portico::io {

// Where events come from: a port, an io_uring, a mailbox.
class EventSource {
  public:
    virtual ~EventSource() = default;

    // Takes in what has arrived, without blocking. Returns whether there was anything.
    virtual bool poll() = 0;
    // Sends what the loop's work has queued.
    virtual void flush() {}
    // Adds the descriptors that become ready when there is something to poll, and returns the longest that
    // the thread may sleep: zero if there is work already, Duration::max() if the descriptors tell all.
    virtual Duration prepare_to_sleep(std::vector<pollfd>& descriptors) = 0;
    // Follows every prepare_to_sleep().
    virtual void woke() {}
};

class Driver : Pinned {
  public:
    // The thread keeps polling for `spin` after its last work, then sleeps. Duration::max() never sleeps.
    explicit Driver(Duration spin = Duration::zero());
    // For a simulation, which moves the loop's clock itself and takes no turns.
    Driver(Instant start, WallTime wall_start) : loop_(start, wall_start), spin_(), last_work_(start) {}

    Loop& loop() noexcept { return loop_; }
    // Sources are polled and flushed in the order added, and must outlive their use.
    void add(EventSource& source) { sources_.push_back(&source); }

    // One turn: poll, run, flush, and sleep if idle, at most until `latest`.
    void turn(Instant latest = never);
    void run();
    // From this thread; others post it through a Mailbox.
    void stop() noexcept { stopped_ = true; }

    // Time spent in turns that did work.
    Duration busy_time() const noexcept { return busy_time_; }

  private:
    void sleep(Instant latest);

    Loop loop_;
    Duration spin_;
    std::vector<EventSource*> sources_;
    std::vector<pollfd> descriptors_;
    Instant last_work_;
    Instant next_pool_review_;
    Duration busy_time_{};
    bool last_turn_worked_ = false;
    bool stopped_ = false;
};

}  // namespace portico::io
