// For work that may block, and is due at intervals.
#pragma once

#include <pthread.h>

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "portico/base/time.hpp"

namespace portico {

class PeriodicThread {
  public:
    // `work` first runs after one period, and must not throw. Destroying this waits for a run under way.
    PeriodicThread(const char* name, Duration period, std::function<void()> work)
        : thread_([name, period, work = std::move(work)](const std::stop_token& stop) {
              ::pthread_setname_np(::pthread_self(), name);
              std::mutex mutex;
              std::unique_lock lock(mutex);
              std::condition_variable_any stopping;
              while (!stopping.wait_for(lock, stop, period, [&stop] { return stop.stop_requested(); }))
                  work();
          }) {}

  private:
    std::jthread thread_;
};

}  // namespace portico
