// A made-up log with a given number of requests, objects and bytes.
#pragma once

#include <cstdint>
#include <cstdio>

#include "portico/base/time.hpp"

namespace portico::plan {

// By default that of the Berkeley trace in "Web Proxy Acceleration".
struct WorkloadShape {
    static constexpr std::uint32_t max_requests = 200'000'000;

    std::uint32_t requests = 5'570'000;
    std::uint32_t objects = 1'680'000;
    // Of the distinct objects.
    std::uint64_t bytes = 17'000'000'000;
    Duration span = 1'094'688s;
    std::uint64_t seed = 1;
};

// In Squid's format. Throws Error.
void synthesize(const WorkloadShape& shape, std::FILE* output);

}  // namespace portico::plan
