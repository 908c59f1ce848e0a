// Reading one device of a store that is not in use, without changing it.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

namespace portico::storage {

struct Inspection {
    std::uint32_t format = 0;
    std::uint64_t identity = 0;
    std::uint64_t capacity = 0;
    std::uint64_t objects = 0;
    // Of their records.
    std::uint64_t bytes = 0;
    std::uint64_t damaged_objects = 0;
    // Those that the records make up for, and those that cost everything older.
    std::uint64_t damaged_summaries = 0;
    std::uint64_t lost_segments = 0;
    // Damaged summaries that have an undamaged copy in a pack.
    std::uint64_t damaged_but_packed = 0;
    bool cut_short = false;

    bool sound() const noexcept {
        return damaged_objects + damaged_summaries + damaged_but_packed + lost_segments == 0 && !cut_short;
    }
};

struct InspectedObject {
    std::string_view key;
    // Of its record.
    std::size_t size = 0;
    bool damaged = false;
};

enum class Depth : std::uint8_t { summaries, bodies };

// Visits the objects, oldest first. Throws Error.
Inspection inspect(const std::string& path, Depth depth,
                   const std::function<void(const InspectedObject&)>& visit);

}  // namespace portico::storage
