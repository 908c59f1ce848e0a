#include "portico/http/receive.hpp"

namespace portico::http {

io::Task<std::optional<io::Chain>> receive_bytes(io::Stream& stream, std::size_t length, Duration timeout) {
    stream.set_waker(&io::Fiber::current());
    io::Chain bytes;
    Instant deadline = io::now() + timeout;
    while (bytes.size() < length) {
        if (!stream.input().empty()) {
            bytes.append(stream.input().take(length - bytes.size()));
            stream.input_consumed();
            deadline = io::now() + timeout;
            continue;
        }
        if (stream.finished_reading() || io::now() >= deadline) co_return std::nullopt;
        co_await io::wait(deadline);
    }
    co_return bytes;
}

io::Task<bool> wait_for_space(io::Stream& stream, Duration timeout) {
    stream.set_waker(&io::Fiber::current());
    Instant deadline = io::now() + timeout;
    std::size_t backlog = stream.backlog();
    while (!stream.failed() && stream.write_space() == 0) {
        if (io::now() >= deadline) {
            if (stream.backlog() >= backlog) co_return false;
            backlog = stream.backlog();
            deadline = io::now() + timeout;
        }
        co_await io::wait(deadline);
    }
    co_return !stream.failed();
}

}  // namespace portico::http
