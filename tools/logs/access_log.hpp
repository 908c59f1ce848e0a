// One line of an access log: Squid's native format, the common or combined format, lancache's, or our JSON.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "portico/base/time.hpp"

namespace portico::logs {

enum class Format : std::uint8_t { squid, combined, lancache, json };
std::string_view name_of(Format format);

// What the cache that wrote the log did.
enum class Result : std::uint8_t { unknown, hit, miss, uncacheable };

struct Entry {
    Format format = Format::combined;
    std::optional<WallTime> time;
    std::string_view method;
    std::string_view target;
    unsigned status = 0;
    // Squid counts the response's head too.
    std::uint64_t bytes = 0;
    Result result = Result::unknown;
    bool was_cut_short = false;
    // Only lancache logs these two.
    std::string_view host;
    std::string_view range;
};

// Nothing if the line is in none of the formats. Its texts last until the thread's next call, or the line's
// end.
std::optional<Entry> parse_line(std::string_view line);

}  // namespace portico::logs
