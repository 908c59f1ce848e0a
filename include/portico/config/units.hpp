// Sizes and times as people write them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "portico/config/settings.hpp"

namespace portico::config {

// "4096", "512MB", "1.5 GiB". K, KB and KiB all mean 1,024 bytes, as in other caches' settings.
std::optional<Bytes> parse_size(std::string_view text);
// "0", "250ms", "1.5 hours", "1h30m". Any number but 0 needs a unit.
std::optional<Duration> parse_duration(std::string_view text);

// Exact, in the largest unit that gives a whole number.
std::string format_size(Bytes size);
std::string format_duration(Duration duration);

}  // namespace portico::config
