// Messages that are small enough to handle whole, as those of the admin API and the cluster protocol are.
// Their bodies are framed by Content-Length only.
#pragma once

#include <optional>

#include "portico/http/head_writer.hpp"
#include "portico/http/message.hpp"
#include "portico/io/stream.hpp"
#include "portico/io/task.hpp"

namespace portico::http {

template <typename HeadType>
struct Whole {
    HeadType head;
    io::Chain body;

    // Empty if the field is absent.
    std::string_view field(std::string_view name) const { return head.fields.first(name).value_or(""); }
    std::optional<std::uint64_t> number(std::string_view name) const { return parse_unsigned(field(name)); }
};

struct ReceiveLimits {
    // For the head; then for each further piece of the body.
    Duration timeout;
    std::size_t max_body_size = 0;
};

// `message` is complete only if the status is 0. Otherwise that is the status with which to refuse it: 408 if
// the stream ended or fell silent.
io::Task<unsigned> receive_whole(io::Stream& stream, Whole<Request>& message, ReceiveLimits limits);
io::Task<unsigned> receive_whole(io::Stream& stream, Whole<Response>& message, ReceiveLimits limits);

HeadWriter begin_response(unsigned status);
// Adds Content-Length, the empty line and the body.
io::Chain with_body(HeadWriter& head, io::Chain body = {});

}  // namespace portico::http
