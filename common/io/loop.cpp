#include "portico/io/loop.hpp"

#include <algorithm>
#include <bit>

#include "portico/base/pool.hpp"

namespace portico::io {
namespace {

using std::chrono::milliseconds;

std::uint64_t tick_at_or_before(Instant when) {
    return static_cast<std::uint64_t>(std::chrono::floor<milliseconds>(when.time_since_epoch()).count());
}

}  // namespace

Loop::Loop(Instant start, WallTime wall_start)
    : now_(start), wall_time_(wall_start), tick_(tick_at_or_before(start)) {}

Loop::~Loop() {
    pool::trim();
}

// A timer goes in the level of the highest digit in which its tick differs from the wheel's, so every timer
// of one level is due before any of the next.
void Loop::file(Waker& waker) noexcept {
    waker.ListHook<TimerTag>::unlink();
    if (waker.deadline_ == never) return;
    if (waker.deadline_ <= now_) {
        waker.wake();
        return;
    }
    const Tick due = tick_at_or_before(waker.deadline_ - Duration(1)) + 1;
    const int level = static_cast<int>(std::bit_width(due ^ tick_) - 1) / slot_bits;
    const auto index = (due >> (level * slot_bits)) % slots;
    waker.filed_for_ = waker.deadline_;
    wheel_[level][index].push_back(waker);
    occupied_[level] |= std::uint64_t{1} << index;
}

bool Loop::find_first_slot(Slot& slot) const noexcept {
    for (int level = 0; level < levels; ++level) {
        if (occupied_[level] == 0) continue;
        const int shift = level * slot_bits;
        const int index = std::countr_zero(occupied_[level]);
        const Tick higher_digits = tick_ >> (shift + slot_bits) << (shift + slot_bits);
        slot = {level, index, higher_digits | static_cast<Tick>(index) << shift};
        return true;
    }
    return false;
}

void Loop::advance_to(Instant now) {
    advance_to(now, wall_time_ + milliseconds(tick_at_or_before(std::max(now, now_)) - tick_));
}

void Loop::advance_to(Instant now, WallTime wall_time) {
    now_ = std::max(now, now_);
    wall_time_ = wall_time;
    const Tick target = tick_at_or_before(now_);
    if (target == tick_) return;
    for (Slot slot{}; find_first_slot(slot) && slot.start <= target;) {
        tick_ = slot.start;
        occupied_[slot.level] &= ~(std::uint64_t{1} << slot.index);
        List<Waker, TimerTag> reached;
        reached.swap(wheel_[slot.level][slot.index]);
        while (!reached.empty()) file(reached.front());
    }
    tick_ = target;
}

Instant Loop::next_deadline() const noexcept {
    Slot slot{};
    return find_first_slot(slot) ? Instant(milliseconds(slot.start)) : never;
}

bool Loop::run_ready() {
    const bool any = has_ready();
    ready_.splice(ready_.end(), next_turn_);
    for (int rounds = 8; rounds > 0 && !ready_.empty(); --rounds) {
        List<Waker, ReadyTag> generation;
        generation.swap(ready_);
        while (!generation.empty()) {
            Waker& waker = generation.front();
            generation.pop_front();
            waker.run();
        }
    }
    return any;
}

}  // namespace portico::io
