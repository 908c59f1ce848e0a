// SIGINT and SIGTERM end a run early, with its report.
#pragma once

#include "portico/base/time.hpp"

namespace portico::load {

// Call it before any thread is started.
void defer_interruptions();

// Waits for at most `timeout`.
bool is_interrupted(Duration timeout = Duration::zero());

}  // namespace portico::load
