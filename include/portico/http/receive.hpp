// Reading messages from a stream. Each function makes the calling fiber the stream's waker.
#pragma once

#include <cstddef>
#include <optional>

#include "portico/http/head_parser.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/stream.hpp"

namespace portico::http {

// Neither complete nor in error if the stream ended or the deadline passed first.
template <typename Message>
io::Task<ParseResult> receive_head(io::Stream& stream, Message& message, Instant deadline) {
    stream.set_waker(&io::Fiber::current());
    HeadParser parser;
    for (;;) {
        const ParseResult result = parser.parse(stream.input(), message);
        if (result.complete) stream.input_consumed();
        if (!result.needs_more() || stream.finished_reading() || io::now() >= deadline) co_return result;
        co_await io::wait(deadline);
    }
}

// The next `length` bytes. Nothing if the stream ends first, or brings no byte for `timeout`.
io::Task<std::optional<io::Chain>> receive_bytes(io::Stream& stream, std::size_t length, Duration timeout);

// False if the stream fails first, or its peer takes no byte for `timeout`.
io::Task<bool> wait_for_space(io::Stream& stream, Duration timeout);

}  // namespace portico::http
