// A Driver and a Ring, for tests that use the kernel.
#pragma once

#include "portico/io/driver.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/ring.hpp"

namespace portico::testing {

struct RealTime {
    explicit RealTime(unsigned ring_entries = 256) : ring(ring_entries) { driver.add(ring); }

    // The limit only keeps a failing test from hanging.
    template <typename Condition>
    [[nodiscard]] bool run_until(Condition done, Duration limit = 60s) {
        const Instant end = std::chrono::steady_clock::now() + limit;
        while (!done()) {
            if (loop.now() >= end) return false;
            driver.turn(loop.now() + 5ms);
        }
        return true;
    }

    // Turns without sleeping, for showing that something does not happen.
    void run_turns(int turns = 50) {
        for (int i = 0; i < turns; ++i) driver.turn(loop.now());
    }

    io::Driver driver;
    io::Loop& loop = driver.loop();
    io::Ring ring;
};

}  // namespace portico::testing
