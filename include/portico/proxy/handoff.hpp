// Has a large response sent to the client by the node that holds it.
#pragma once

#include "portico/http/range.hpp"
#include "portico/io/stream.hpp"
#include "portico/io/task.hpp"
#include "portico/proxy/record.hpp"

namespace portico::proxy {

struct HandoffRequest {
    Key url;
    // Sliced, and of known length.
    const Record& object;
    // That of the range's first byte.
    Key first_slice;
    http::ByteRange range;
    // Of the response.
    const io::Chain& head;
};

class Handoff {
  public:
    virtual ~Handoff() = default;

    // The smallest body that is worth it.
    virtual std::uint64_t threshold() const = 0;
    // Gives how many bytes of the head and the range the client has. The rest must follow on the stream,
    // unless that has failed. Gives nothing if none of it can have been sent, so that another response may
    // be.
    virtual io::Task<std::optional<std::uint64_t>> deliver(io::Stream& client,
                                                           const HandoffRequest& request) = 0;
};

}  // namespace portico::proxy
