#pragma once

#include <functional>
#include <thread>

#include "portico/io/fiber.hpp"
#include "portico/io/signals.hpp"

namespace portico::service {

// While it lives, SIGTERM and SIGINT end the process at once. It is for steps of the start that may hang.
class Interruptible {
  public:
    Interruptible();

  private:
    std::jthread taker_of_signals_;
};

// Runs the main thread until SIGTERM or SIGINT. Make it before any other thread.
class Shutdown : Pinned {
  public:
    explicit Shutdown(io::Driver& driver);

    // After the first signal, returns when the task from `drain_clients` has ended; after a second, at once.
    // SIGHUP calls `reload`.
    void run(std::function<io::Task<>()> drain_clients, std::function<void()> reload);

    bool has_begun() const noexcept { return fiber_.running(); }

  private:
    void on_signal(int number);
    io::Task<> finish();

    io::Driver& driver_;
    io::Signals signals_;
    std::function<io::Task<>()> drain_clients_;
    std::function<void()> reload_;
    io::Fiber fiber_;
};

}  // namespace portico::service
