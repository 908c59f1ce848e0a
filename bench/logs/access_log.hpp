// One line of an access log, in Squid's native format, the common or combined format, or lancache's.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace portico::logs {

struct Entry {
    std::string_view method;
    std::string_view target;
    unsigned status = 0;
    // Squid counts the response's head too.
    std::uint64_t bytes = 0;
    // Only lancache logs these two.
    std::string_view host;
    std::string_view range;
};

// Nothing if the line is in none of the formats.
std::optional<Entry> parse_line(std::string_view line);

}  // namespace portico::logs
