// One thread's clock, timers and queue of work. It does no I/O and never reads the system's time: a Driver
// runs it for real, and a test runs it by hand.
//
// Parts never call back into their users. They wake a Waker, which runs later from the loop, so no code has
// to survive being re-entered or destroyed in mid-call.
#pragma once

#include <array>
#include <cstdint>

#include "portico/base/list.hpp"
#include "portico/base/time.hpp"

namespace portico::io {

class Loop;
struct ReadyTag;
struct TimerTag;

// Something to run: soon, or at a time. Running may be spurious, so run() looks at what is really so.
class Waker : public ListHook<ReadyTag>, public ListHook<TimerTag>, Pinned {
  public:
    explicit Waker(Loop& loop) noexcept : loop_(loop) {}

    // Queues one run, however often it is called before that run.
    void wake() noexcept;
    // The same, but the run comes only after the thread has looked for events again.
    void wake_next_turn() noexcept;
    // Replaces the earlier time; `never` cancels. Fires within a millisecond after `when`, never before.
    // Moving the time later, or cancelling, costs one store.
    void wake_at(Instant when) noexcept;
    Loop& loop() const noexcept { return loop_; }

  protected:
    virtual ~Waker() = default;

  private:
    friend class Loop;
    // It may destroy the waker.
    virtual void run() = 0;

    Loop& loop_;
    Instant deadline_ = never;
    // The time that chose its slot in the wheel.
    Instant filed_for_ = never;
};

class Loop : Pinned {
  public:
    explicit Loop(Instant start = Instant{}, WallTime wall_start = WallTime{});
    ~Loop();

    Instant now() const noexcept { return now_; }
    WallTime wall_time() const noexcept { return wall_time_; }

    // Moves the clock on and wakes what is due. Unless given, the wall time moves by as much.
    void advance_to(Instant now);
    void advance_to(Instant now, WallTime wall_time);

    // Runs what is ready, and what that wakes, for a few generations. Returns whether any ran.
    bool run_ready();
    bool has_ready() const noexcept { return !ready_.empty() || !next_turn_.empty(); }
    // No timer fires before this.
    Instant next_deadline() const noexcept;

  private:
    friend class Waker;
    // A hierarchical wheel: a slot of level n spans 64^n milliseconds.
    static constexpr int slot_bits = 6;
    static constexpr int slots = 1 << slot_bits;
    static constexpr int levels = 8;
    using Tick = std::uint64_t;
    struct Slot {
        int level;
        int index;
        Tick start;
    };

    void file(Waker& waker) noexcept;
    bool find_first_slot(Slot& slot) const noexcept;

    Instant now_;
    WallTime wall_time_;
    Tick tick_;
    List<Waker, ReadyTag> ready_;
    List<Waker, ReadyTag> next_turn_;
    std::array<std::array<List<Waker, TimerTag>, slots>, levels> wheel_;
    // A bit per slot that may hold a timer.
    std::array<std::uint64_t, levels> occupied_{};
};

inline void Waker::wake() noexcept {
    if (!ListHook<ReadyTag>::is_linked()) loop_.ready_.push_back(*this);
}

inline void Waker::wake_next_turn() noexcept {
    if (!ListHook<ReadyTag>::is_linked()) loop_.next_turn_.push_back(*this);
}

inline void Waker::wake_at(Instant when) noexcept {
    deadline_ = when;
    if (when < (ListHook<TimerTag>::is_linked() ? filed_for_ : never)) loop_.file(*this);
}

}  // namespace portico::io
