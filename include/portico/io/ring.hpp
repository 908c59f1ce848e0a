// One thread's io_uring. Requests gather during a turn of the loop and are submitted together by flush().
// With nothing to submit and nothing completed, neither poll() nor flush() makes a system call.
//
//     io::Driver driver;
//     io::Ring ring;
//     driver.add(ring);
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "portico/base/list.hpp"
#include "portico/io/chain.hpp"
#include "portico/io/driver.hpp"
#include "portico/io/task.hpp"

struct io_uring;
struct io_uring_sqe;

namespace portico::io {

class Ring final : public EventSource, Pinned {
  public:
    // One request at a time. It, and all that the request points to, must live until complete() is called.
    class Operation : Pinned {
      public:
        bool in_flight() const noexcept { return in_flight_; }

      protected:
        virtual ~Operation() = default;

      private:
        friend class Ring;
        // `result` is a count or -errno; `flags` are the CQE's. It may start requests or destroy itself.
        virtual void complete(int result, std::uint32_t flags) = 0;
        virtual bool is_awaited() const noexcept { return false; }
        bool in_flight_ = false;
        bool cancelled_ = false;
    };

    // Work that is put off to the end of the turn, so that it is done once however often it is asked for.
    class Deferred : public ListHook<Deferred> {
      protected:
        virtual ~Deferred() = default;

      private:
        friend class Ring;
        virtual void before_submit() = 0;
    };

    // Throws Error if the kernel refuses io_uring. `entries` bounds a batch, not the requests in flight.
    explicit Ring(unsigned entries = 1024);
    // Cancels what is in flight, and waits for it.
    ~Ring() override;

    // An entry to fill in with one of liburing's io_uring_prep_ functions, before any other call.
    io_uring_sqe& start(Operation& operation);
    // Does nothing unless it is in flight. It still completes: with -ECANCELED, or with its result.
    void cancel(Operation& operation);
    void defer(Deferred& work) noexcept;
    // Hands queued requests to the kernel ahead of flush().
    void submit();
    // Flushes, may block until something has completed, and polls. Call it in a loop, when stopping.
    void wait_for_completion();
    std::size_t in_flight() const noexcept { return in_flight_; }

    // File I/O within this memory then skips the pinning of its pages. One region at a time. Gives 0 or an
    // errno value.
    int register_memory(std::span<char> region);
    void unregister_memory();
    bool is_registered(std::span<const char> bytes) const noexcept {
        return bytes.data() >= registered_.data() && bytes.data() < registered_.data() + registered_.size();
    }

    // File I/O. Each gives a count or -errno, and carries on after a short result: a read is short only at
    // the end of the file. `owner` keeps the memory alive, so the task may be destroyed at any time.
    Task<std::int64_t> read(int fd, std::uint64_t offset, std::span<char> target, BlockRef owner);
    Task<std::int64_t> write(int fd, std::uint64_t offset, std::span<const char> bytes, BlockRef owner);
    Task<int> sync_data(int fd);
    // Ends when the descriptor has one of these events of poll(), or has failed.
    Task<> wait_until_ready(int fd, unsigned events);

    bool poll() override;
    void flush() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;

    io_uring& native() noexcept { return *ring_; }

  private:
    struct Backlog;
    io_uring_sqe& next_entry();

    std::unique_ptr<io_uring> ring_;
    std::unique_ptr<Backlog> backlog_;
    List<Deferred, Deferred> deferred_;
    std::size_t in_flight_ = 0;
    std::span<char> registered_;
};

}  // namespace portico::io
