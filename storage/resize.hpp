#pragma once

#include "log.hpp"

namespace portico::storage {

// Copies the newest values that fit into an empty log, and commits that. Neither has been started. Throws
// Error.
void copy_values(Log& source, Log& target);

}  // namespace portico::storage
