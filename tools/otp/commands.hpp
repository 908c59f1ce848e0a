// portico-otp's commands. Each throws Error if it fails.
#pragma once

#include <string>

#include "tools/otp/socket.hpp"

namespace portico::otp {

// The tool holds an object in memory.
inline constexpr std::uint64_t max_object_size = std::uint64_t{1} << 30;

struct RemoteCall {
    io::Endpoint peer;
    std::uint16_t application = 0;
    std::uint8_t priority = 0;
    // Without progress.
    Duration timeout = 10s;
};

// Until SIGINT or SIGTERM.
void serve(const std::string& folder, const io::Endpoint& local);
void get(const RemoteCall& call, const ObjectId& id, const std::string& file);
void publish(const RemoteCall& call, const std::string& file);

}  // namespace portico::otp
