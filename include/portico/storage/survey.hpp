// What the superblocks say of a store's devices. It changes nothing, and the store may be in use.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace portico::storage {

struct DeviceFinding {
    enum class Condition : std::uint8_t {
        current,
        // It has no store yet.
        unused,
        // The store has run without it.
        left_behind,
        unusable,
        // This user may not read it.
        forbidden,
    };

    std::string path;
    Condition condition = Condition::current;
    // Why it is unusable.
    std::string error;
};

std::vector<DeviceFinding> survey(const std::vector<std::string>& paths);

}  // namespace portico::storage
