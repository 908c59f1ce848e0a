// How threads talk: any thread posts a job, without locks, and the mailbox's own thread runs it.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>

#include "portico/base/file_descriptor.hpp"
#include "portico/io/driver.hpp"

namespace portico::io {

// Lets other threads wake a thread that may be asleep, at the cost of a system call only if it is.
class Doorbell {
  public:
    Doorbell();

    // From any thread, after publishing the work.
    void ring() noexcept;
    // From the owner, which must look for work once more between this and sleeping.
    void prepare_to_sleep(std::vector<pollfd>& descriptors);
    void woke() noexcept;

  private:
    FileDescriptor event_;
    std::atomic<bool> sleeping_{false};
};

class Mailbox final : public EventSource, Pinned {
  public:
    // A job must not carry a Chain or anything else that belongs to the sending thread.
    using Job = std::function<void()>;
    static constexpr std::size_t capacity = 16384;

    Mailbox();
    ~Mailbox() override;

    // False if the mailbox is full. One thread's jobs run in the order posted.
    [[nodiscard]] bool post(Job job);

    bool poll() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override { doorbell_.woke(); }

  private:
    struct Queue;
    std::unique_ptr<Queue> queue_;
    Doorbell doorbell_;
};

}  // namespace portico::io
