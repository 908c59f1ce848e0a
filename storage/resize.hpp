#pragma once

#include "log.hpp"

namespace portico::storage {

// Copies the newest values that fit into an empty log, and closes that. Both must be on `loop`, which it
// runs, with devices that block. Throws Error.
void copy_values(Log& source, Log& target, io::Loop& loop);

}  // namespace portico::storage
