// The settings of one device's store. By default, every optional technique is off.
#pragma once

#include "portico/config/settings.hpp"

namespace portico::storage {

struct Tuning {
    static Tuning from(const config::Store& settings, std::uint64_t admission_threshold) {
        return {
            settings.high_watermark,  settings.low_watermark,
            admission_threshold,      settings.memory_cache / std::max<std::size_t>(settings.path.size(), 1),
            settings.locality_buffer, settings.read_ahead,
            settings.read_merge,      settings.read_wait};
    }

    std::uint32_t high_watermark = config::Store().high_watermark;
    std::uint32_t low_watermark = config::Store().low_watermark;
    std::uint64_t admission_threshold = 0;
    std::uint64_t memory_cache = 0;
    std::uint64_t locality_buffer = 0;
    std::uint64_t read_ahead = 0;
    std::uint64_t read_merge = 0;
    std::optional<Duration> read_wait;
};

}  // namespace portico::storage
