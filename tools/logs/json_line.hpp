#pragma once

#include "tools/logs/access_log.hpp"

namespace portico::logs {

std::optional<Entry> parse_json_line(std::string_view line);

}  // namespace portico::logs
