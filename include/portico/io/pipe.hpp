// A stream between two threads. Bytes are copied, at most 256 KiB ahead of the reader.
#pragma once

#include <functional>

#include "portico/io/executor.hpp"
#include "portico/io/stream.hpp"

namespace portico::io {

// Gives this thread's end, and has `accept` called with the other end on that executor's thread. Both ends
// report the endpoints given here. Each must be let go while its executor has a loop attached.
StreamPtr open_pipe(Executor& from, Executor& to, const Endpoint& local, const Endpoint& remote,
                    std::function<void(StreamPtr)> accept);

}  // namespace portico::io
