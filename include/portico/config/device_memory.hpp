// How much memory that devices can read the dataplane asks of DPDK, besides its packet buffers.
#pragma once

#include "portico/config/settings.hpp"

namespace portico::config {

inline std::size_t device_memory_size(const Settings& settings, std::size_t cores) {
    // For the responses that are on their way.
    constexpr std::size_t besides_the_cache = 64 * mib;
    return settings.ram_cache.size + cores * besides_the_cache;
}

}  // namespace portico::config
