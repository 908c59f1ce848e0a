// Somebody else who can serve an engine's clients when it has too much to do.
#pragma once

#include "portico/io/stream.hpp"
#include "portico/io/task.hpp"

namespace portico::proxy {

class Spillover {
  public:
    virtual ~Spillover() = default;

    virtual bool is_needed(std::size_t connections) = 0;
    // Right after is_needed(), for a client between requests. Ends with the connection, or gives false with
    // the stream untouched.
    virtual io::Task<bool> take(io::Stream& client) = 0;
};

}  // namespace portico::proxy
