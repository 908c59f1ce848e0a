// Makes a well-formed head of a response whose field lines are folded or malformed.
#pragma once

#include <cstddef>
#include <string_view>

#include "portico/io/chain.hpp"

namespace portico::http {

struct RepairedHead {
    // The length of the head as it came; 0 if its end has not arrived.
    std::size_t consumed = 0;
    // Empty if the content cannot be understood without a field that is malformed.
    io::Slice text;
};

// A fold becomes a space (RFC 9112, 5.2), and a malformed field is dropped. If that field may have limited
// the response's reuse, the strictest of its kind takes its place.
RepairedHead repair_head(std::string_view text);

}  // namespace portico::http
