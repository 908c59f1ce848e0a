// Runs a loop on a clock that jumps from timer to timer.
#pragma once

#include <algorithm>

#include "portico/io/loop.hpp"

namespace portico::testing {

inline void settle(io::Loop& loop) {
    while (loop.run_ready()) {
    }
}

// Returns whether `done()` became true within `limit`.
template <typename Condition>
bool run_until(io::Loop& loop, Duration limit, Condition done) {
    const Instant end = loop.now() + limit;
    for (settle(loop); !done(); settle(loop)) {
        if (loop.now() >= end) return false;
        loop.advance_to(std::min(end, loop.next_deadline()));
    }
    return true;
}

inline void run_for(io::Loop& loop, Duration duration) {
    run_until(loop, duration, [] { return false; });
}

}  // namespace portico::testing
