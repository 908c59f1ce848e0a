#include "socket_stream.hpp"

#include <liburing.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

namespace portico::io::detail {
namespace {

// Input may pass this by one receive buffer.
constexpr std::size_t socket_input_limit = 2 * min_input_capacity;
constexpr std::size_t socket_output_limit = std::size_t{256} << 10;

}  // namespace

StreamError stream_error_for(int error_number) noexcept {
    switch (error_number) {
        case ECONNREFUSED:
        case ENOENT:
            return StreamError::refused;
        case ETIMEDOUT:
            return StreamError::timed_out;
        case ECONNRESET:
        case ECONNABORTED:
        case ENOTCONN:
        case EPIPE:
            return StreamError::reset;
        case EMFILE:
        case ENFILE:
        case ENOMEM:
        case ENOBUFS:
        case EAGAIN:
        case EADDRINUSE:
        case EADDRNOTAVAIL:
            return StreamError::no_resources;
        default:
            return StreamError::unreachable;
    }
}

void send_without_delay(int socket) noexcept {
    const int on = 1;
    ::setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

void SocketStream::Request::complete(int result, std::uint32_t flags) {
    (stream_.*handler_)(result, flags);
    stream_.changed();
}

SocketStream::SocketStream(SocketContext& context, FileDescriptor socket, const Endpoint& remote)
    : Waker(context.loop), context_(context), socket_(std::move(socket)), remote_(remote) {
    context_.streams.push_back(*this);
    ++context_.stream_count;
}

SocketStream::~SocketStream() {
    --context_.stream_count;
    if (count_) count_->connection_ended();
}

StreamPtr SocketStream::connected_to(SocketContext& context, FileDescriptor socket, const Endpoint& remote,
                                     std::shared_ptr<ConnectionCount> count) {
    auto* stream = new SocketStream(context, std::move(socket), remote);
    stream->count_ = std::move(count);
    stream->connected_ = true;
    stream->changed();
    return StreamPtr(stream);
}

StreamPtr SocketStream::connecting_to(SocketContext& context, FileDescriptor socket,
                                      const sockaddr_storage& address, unsigned address_length) {
    auto* stream = new SocketStream(context, std::move(socket), Endpoint::from_sockaddr(address));
    stream->arguments_ = std::make_unique_for_overwrite<Arguments>();
    stream->arguments_->address = address;
    io_uring_prep_connect(&context.ring.start(stream->sending_), stream->socket_.get(),
                          reinterpret_cast<sockaddr*>(&stream->arguments_->address), address_length);
    return StreamPtr(stream);
}

void SocketStream::input_consumed() {
    if (!receiving_.in_flight()) changed();
}

void SocketStream::write(Chain bytes) {
    if (discards_output() || output_ended_) return;
    output_.append(std::move(bytes));
    changed();
}

std::size_t SocketStream::write_space() {
    if (!discards_output() && output_.size() < socket_output_limit) {
        return socket_output_limit - output_.size();
    }
    writer_waits_ = true;
    return 0;
}

void SocketStream::end_output() {
    output_ended_ = true;
    changed();
}

void SocketStream::abort() {
    if (failed()) return;
    const linger reset_on_close{1, 0};
    ::setsockopt(socket_.get(), SOL_SOCKET, SO_LINGER, &reset_on_close, sizeof reset_on_close);
    fail(StreamError::reset);
}

Endpoint SocketStream::local() const {
    if (local_) return *local_;
    sockaddr_storage address{};
    socklen_t length = sizeof address;
    ::getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &length);
    const Endpoint endpoint = Endpoint::from_sockaddr(address);
    if (endpoint.port != 0) local_ = endpoint;
    return endpoint;
}

void SocketStream::stop_closing() {
    if (!output_.empty()) abort();
    stopped_ = true;
    changed();
}

void SocketStream::close() noexcept {
    let_go_ = true;
    input_.clear();
    if (!connected_ && output_.empty()) stop_closing();
    wake_at(loop().now() + (shut_down_ ? context_.options.linger_timeout : context_.options.drain_timeout));
    end_output();
}

void SocketStream::run() {
    stop_closing();
}

bool SocketStream::wants_input() const noexcept {
    // After a failed send no more can arrive, and the kernel's buffer is the limit.
    return !input_ended_ && (input_.size() < socket_input_limit || send_error_ != 0);
}

void SocketStream::before_submit() {
    if (send_error_ != 0 && input_ended_) fail(stream_error_for(send_error_));
    const bool all_done = let_go_ && input_ended_ && output_.empty();
    if (failed() || stopped_ || all_done) {
        finish();
        return;
    }
    if (!connected_) return;
    if (!sending_.in_flight() && send_error_ == 0) {
        if (!output_.empty()) {
            start_send();
        } else if (output_ended_ && !shut_down_) {
            shut_down_output();
        }
    }
    if (!receiving_.in_flight() && wants_input()) {
        context_.buffers.prepare_receive(context_.ring.start(receiving_), socket_.get());
    }
}

// The descriptor and the bytes stay until the kernel has finished with them.
void SocketStream::finish() {
    context_.ring.cancel(receiving_);
    context_.ring.cancel(sending_);
    if (receiving_.in_flight() || sending_.in_flight()) return;
    if (let_go_) {
        delete this;
    } else if (failed() && socket_) {
        local_ = local();
        socket_ = FileDescriptor();
        output_.clear();
    }
}

void SocketStream::start_send() {
    arguments_ = std::make_unique_for_overwrite<Arguments>();
    msghdr& message = arguments_->message = msghdr{};
    message.msg_iov = arguments_->parts.data();
    for (const Slice& slice : output_) {
        arguments_->parts[message.msg_iovlen++] = {const_cast<char*>(slice.bytes.data()), slice.bytes.size()};
        if (message.msg_iovlen == arguments_->parts.size()) break;
    }
    io_uring_prep_sendmsg(&context_.ring.start(sending_), socket_.get(), &message, MSG_NOSIGNAL);
}

void SocketStream::shut_down_output() {
    ::shutdown(socket_.get(), SHUT_WR);
    shut_down_ = true;
    if (let_go_) wake_at(loop().now() + context_.options.linger_timeout);
}

void SocketStream::on_received(int result, std::uint32_t flags) {
    context_.buffers.collect(result, flags, input_);
    if (let_go_) input_.clear();
    // Without a free buffer, the request is simply made again: this turn has refilled them.
    if (result == -ENOBUFS || result == -EINTR || result == -ECANCELED || failed()) return;
    if (result < 0) {
        fail(stream_error_for(-result));
    } else if (result == 0 && send_error_ != 0 && send_error_ != EPIPE) {
        // The kernel reports a reset once, and the send got it. This end of input is not the peer's.
        fail(stream_error_for(send_error_));
    } else {
        input_ended_ = result == 0;
        notify();
    }
}

void SocketStream::on_sent(int result, std::uint32_t /*flags*/) {
    arguments_.reset();
    if (!connected_) {
        connected_ = result == 0;
        if (!connected_) fail(stream_error_for(-result));
        notify();
    } else if (result >= 0) {
        output_.drop(static_cast<std::size_t>(result));
        if (let_go_) wake_at(loop().now() + context_.options.drain_timeout);
        if (output_.size() < socket_output_limit && std::exchange(writer_waits_, false)) notify();
    } else if (result != -EINTR && result != -ECANCELED) {
        send_error_ = -result;
        output_.clear();
    }
}

void SocketStream::fail(StreamError error) {
    if (failed()) return;
    error_ = error;
    notify();
    changed();
}

}  // namespace portico::io::detail
