// A Fiber runs one Task. The task waits in one way only: it suspends until anything wakes its fiber, then
// looks again at what it needs. Waiting for several things at once therefore needs nothing special:
//
//     stream.set_waker(&Fiber::current());
//     while (stream.input().empty() && !stream.finished_reading()) {
//         if (!co_await io::wait(deadline)) co_return timed_out;
//     }
#pragma once

#include <coroutine>
#include <cstddef>

#include "portico/base/list.hpp"
#include "portico/io/loop.hpp"
#include "portico/io/task.hpp"

namespace portico::io {

class Fiber : public Waker {
  public:
    using Waker::Waker;
    ~Fiber() override = default;

    // The task first runs from the loop. Any former task is cancelled; a task must not restart its own fiber.
    void start(Task<> task);
    void cancel() noexcept;
    bool running() const noexcept { return static_cast<bool>(task_.handle_); }
    // When its task last ran, unless a task that polls has said otherwise.
    Instant last_progress() const noexcept { return last_progress_; }
    void note_last_progress(Instant when) noexcept { last_progress_ = when; }

    // The fiber whose task is executing.
    static Fiber& current() noexcept { return *current_; }

  protected:
    // Runs when the task has returned, and on any wake-up while there is none. It may destroy the fiber.
    virtual void on_idle() {}

  private:
    friend class Wait;
    void run() final;

    static inline constinit thread_local Fiber* current_ = nullptr;
    Task<> task_;
    std::coroutine_handle<> resume_point_;
    Instant last_progress_;
};

// Awaiting it gives false once the deadline has passed.
class Wait : public ListHook<>, Pinned {
  public:
    explicit Wait(Instant deadline, List<Wait>* waiters = nullptr) noexcept
        : fiber_(Fiber::current()), deadline_(deadline) {
        if (waiters != nullptr) waiters->push_back(*this);
    }

    bool await_ready() const noexcept { return !await_resume(); }
    void await_suspend(std::coroutine_handle<> waiter) const noexcept {
        fiber_.resume_point_ = waiter;
        fiber_.wake_at(deadline_);
    }
    bool await_resume() const noexcept { return fiber_.loop().now() < deadline_; }

  private:
    friend class Signal;
    Fiber& fiber_;
    Instant deadline_;
};

inline Wait wait(Instant deadline = never) noexcept {
    return Wait(deadline);
}

// The current fiber's time.
inline Instant now() noexcept {
    return Fiber::current().loop().now();
}

Task<> sleep(Duration duration);
// Lets other work run.
Task<> yield();

// Wakes any number of fibers.
class Signal : Pinned {
  public:
    ~Signal() { notify(); }

    // Like io::wait(), and also woken by notify().
    Wait wait(Instant deadline = never) noexcept { return Wait(deadline, &waiters_); }
    void notify() noexcept {
        waiters_.clear_and_dispose([](Wait* waiter) { waiter->fiber_.wake(); });
    }

  private:
    List<Wait> waiters_;
};

// Owns tasks that nobody waits for, and cancels those left when it is destroyed.
class FiberGroup : Pinned {
  public:
    explicit FiberGroup(Loop& loop) noexcept : loop_(loop) {}
    ~FiberGroup() { cancel_all(); }

    void spawn(Task<> task);
    void cancel_all() noexcept;
    std::size_t size() const noexcept { return size_; }

  private:
    class Member final : public Fiber, public ListHook<>, public Pooled {
      public:
        explicit Member(FiberGroup& group) : Fiber(group.loop_), group_(group) { ++group_.size_; }
        ~Member() override { --group_.size_; }

      private:
        void on_idle() override { delete this; }
        FiberGroup& group_;
    };

    Loop& loop_;
    List<Member> members_;
    std::size_t size_ = 0;
};

}  // namespace portico::io
