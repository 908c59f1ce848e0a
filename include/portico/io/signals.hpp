// SIGTERM, SIGINT and SIGHUP as events of a Driver.
#pragma once

#include <functional>

#include "portico/base/file_descriptor.hpp"
#include "portico/io/driver.hpp"

namespace portico::io {

class Signals final : public EventSource, Pinned {
  public:
    using Handler = std::function<void(int signal)>;

    // Blocks the three signals in this thread for good. Threads and child processes inherit that, so make
    // this before starting any thread, and unblock them in a child.
    explicit Signals(Handler handler);

    bool poll() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override { turns_to_next_look_ = 0; }

  private:
    Handler handler_;
    FileDescriptor signals_;
    unsigned turns_to_next_look_ = 0;
};

}  // namespace portico::io
