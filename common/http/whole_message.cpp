#include "portico/http/whole_message.hpp"

#include "portico/http/body.hpp"
#include "portico/http/receive.hpp"

namespace portico::http {
namespace {

Framing framing_of_any(const Request& request) {
    return framing_of(request);
}

Framing framing_of_any(const Response& response) {
    return framing_of(response, Method::get);
}

template <typename HeadType>
io::Task<unsigned> receive_any(io::Stream& stream, Whole<HeadType>& message, ReceiveLimits limits) {
    const ParseResult parsed = co_await receive_head(stream, message.head, io::now() + limits.timeout);
    if (!parsed.complete) co_return parsed.needs_more() ? 408 : status_for(parsed.error);
    const Framing framing = framing_of_any(message.head);
    if (framing.error != SyntaxError::none) co_return status_for(framing.error);
    if (!framing.known_length()) co_return 411;
    if (framing.length > limits.max_body_size) co_return 413;
    if (framing.length == 0) co_return 0;

    std::optional<io::Chain> body = co_await receive_bytes(stream, framing.length, limits.timeout);
    if (!body) co_return 408;
    message.body = std::move(*body);
    co_return 0;
}

}  // namespace

io::Task<unsigned> receive_whole(io::Stream& stream, Whole<Request>& message, ReceiveLimits limits) {
    return receive_any(stream, message, limits);
}

io::Task<unsigned> receive_whole(io::Stream& stream, Whole<Response>& message, ReceiveLimits limits) {
    return receive_any(stream, message, limits);
}

HeadWriter begin_response(unsigned status) {
    HeadWriter head;
    head.status_line(status, reason_phrase(status));
    return head;
}

io::Chain with_body(HeadWriter& head, io::Chain body) {
    head.field("Content-Length", body.size());
    io::Chain message = head.finish();
    message.append(std::move(body));
    return message;
}

}  // namespace portico::http
