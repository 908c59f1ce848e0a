// What an interface's driver says of itself. One that will not say is taken to have one queue and no
// features.
#pragma once

#include <string>

namespace portico::host {

std::string driver_of(const std::string& interface);

struct ReceiveQueues {
    // Frames arrive on the first so many.
    std::size_t in_use = 1;
    std::size_t possible = 1;
    // Whether `ethtool -X` decides that.
    bool has_indirection_table = false;
};
ReceiveQueues receive_queues_of(const std::string& interface);

// `feature` is the kernel's name for it, such as "rx-gro".
bool is_feature_on(const std::string& interface, std::string_view feature);
bool is_feature_stuck_on(const std::string& interface, std::string_view feature);
// Gives whether it is off afterwards.
bool turn_feature_off(const std::string& interface, std::string_view feature);

}  // namespace portico::host
