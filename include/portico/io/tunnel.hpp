// Moving bytes between streams without looking at them.
#pragma once

#include <cstdint>

#include "portico/io/stream.hpp"
#include "portico/io/task.hpp"

namespace portico::io {

// One direction.
class Conduit {
  public:
    Conduit(Stream& from, Stream& to) : from_(from), to_(to) {}

    // As much as there is room for. Returns the number of bytes.
    std::size_t move();
    bool drained() const { return from_.input().empty() && from_.finished_reading(); }
    void pass_on_end();

  private:
    Stream& from_;
    Stream& to_;
    bool ended_ = false;
};

// Both directions, with half-closes and resets, until both have ended or nothing has moved for
// `idle_timeout`. Gives the number of bytes that `near` was sent.
Task<std::uint64_t> join(Stream& near, Stream& far, Duration idle_timeout);

}  // namespace portico::io
