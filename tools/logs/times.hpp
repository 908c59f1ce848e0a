// Times as logs write them.
#pragma once

#include <optional>
#include <string_view>

#include "portico/base/time.hpp"

namespace portico::logs {

// "1700000000.123", "17/May/2015:10:05:03 +0200" or "2015-05-17T10:05:03.123Z".
std::optional<WallTime> parse_time(std::string_view text);

}  // namespace portico::logs
