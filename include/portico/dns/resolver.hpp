#pragma once

#include <cstdint>
#include <string_view>

#include "portico/base/pool.hpp"
#include "portico/io/address.hpp"
#include "portico/io/task.hpp"

namespace portico::dns {

enum class Failure : std::uint8_t { none, no_such_name, timed_out, server_failure, overloaded };

struct Answer {
    // Not empty unless there is a failure.
    PoolVector<io::IpAddress> addresses;
    Failure failure = Failure::none;
};

// Belongs to one thread.
class Resolver {
  public:
    virtual ~Resolver() = default;
    // `name` is in lower case and outlives the task. Always finishes in bounded time.
    virtual io::Task<Answer> resolve(std::string_view name) = 0;
};

}  // namespace portico::dns
