#pragma once

#include "portico/config/settings.hpp"

namespace portico::config {

// Throws Error if settings that are each valid do not go together.
void check_consistency(const Settings& settings);

}  // namespace portico::config
