// A stream between two threads. Bytes are copied, at most 256 KiB ahead of the reader.
#pragma once

#include <functional>

#include "portico/io/station.hpp"
#include "portico/io/stream.hpp"

namespace portico::io {

// Gives this thread's end, and has `accept` called with the other end on that station's thread. Both ends
// report the endpoints given here. Each must be let go while its station is on duty.
StreamPtr open_pipe(Station& from, Station& to, const Endpoint& local, const Endpoint& remote,
                    std::function<void(StreamPtr)> accept);

}  // namespace portico::io
