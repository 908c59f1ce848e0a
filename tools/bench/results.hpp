// A tally as text and as JSON. docs/bench.md lists the fields.
#pragma once

#include <string>

#include "tools/bench/statistics.hpp"

namespace portico::load {

// A generator that is busier than this may have set the figures itself.
inline constexpr double saturated_share = 0.9;

std::string load_results(const Statistics& statistics, bool as_json);
std::string origin_results(const Statistics& statistics, bool as_json);

struct FrameCount {
    std::uint64_t frames = 0;
    std::uint64_t bytes = 0;
    Duration elapsed{};
};

std::string frame_results(const FrameCount& count, bool as_json);

}  // namespace portico::load
