// One kernel socket as a Stream. Calls and completions only note what has changed; at the end of the turn,
// before_submit() starts whatever the new state calls for.
#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include <memory>
#include <optional>

#include "portico/io/sockets.hpp"
#include "receive_buffers.hpp"

namespace portico::io::detail {

class SocketStream;

struct SocketContext {
    Loop& loop;
    Ring& ring;
    SocketOptions options;
    ReceiveBuffers buffers{ring};
    List<SocketStream> streams{};
    std::size_t stream_count = 0;
};

// A listener's count of its streams.
class ConnectionCount {
  public:
    virtual ~ConnectionCount() = default;
    virtual void connection_ended() noexcept = 0;
};

StreamError stream_error_for(int error_number) noexcept;
void send_without_delay(int socket) noexcept;

class SocketStream final : public Stream, public ListHook<>, public Pooled, Ring::Deferred, Waker {
  public:
    static StreamPtr connected_to(SocketContext& context, FileDescriptor socket, const Endpoint& remote,
                                  std::shared_ptr<ConnectionCount> count);
    static StreamPtr connecting_to(SocketContext& context, FileDescriptor socket,
                                   const sockaddr_storage& address, unsigned address_length);

    void input_consumed() override;
    void write(Chain bytes) override;
    std::size_t write_space() override;
    std::size_t backlog() const override { return discards_output() ? 0 : output_.size(); }
    void end_output() override;
    void abort() override;
    void hang_up() override { fail(StreamError::reset); }
    Endpoint local() const override;
    Endpoint remote() const override { return remote_; }

    // Ends a stream that was let go, without waiting for the peer.
    void stop_closing();

  private:
    class Request final : public Ring::Operation {
      public:
        using Handler = void (SocketStream::*)(int result, std::uint32_t flags);
        Request(SocketStream& stream, Handler handler) : stream_(stream), handler_(handler) {}
        ~Request() override = default;

      private:
        void complete(int result, std::uint32_t flags) override;
        SocketStream& stream_;
        Handler handler_;
    };

    // What the kernel reads during a connect or a send. It exists only for that long.
    struct Arguments : Pooled {
        sockaddr_storage address;
        msghdr message;
        std::array<iovec, 128> parts;
    };

    SocketStream(SocketContext& context, FileDescriptor socket, const Endpoint& remote);
    ~SocketStream() override;

    void close() noexcept override;
    // The time allowed for closing has passed.
    void run() override;
    void before_submit() override;

    void changed() noexcept { context_.ring.defer(*this); }
    bool discards_output() const noexcept { return failed() || send_error_ != 0; }
    bool wants_input() const noexcept;
    void start_send();
    void shut_down_output();
    void on_received(int result, std::uint32_t flags);
    void on_sent(int result, std::uint32_t flags);
    void fail(StreamError error);
    void finish();

    SocketContext& context_;
    FileDescriptor socket_;
    std::shared_ptr<ConnectionCount> count_;
    Endpoint remote_;
    mutable std::optional<Endpoint> local_;
    Request receiving_{*this, &SocketStream::on_received};
    // Also the connect.
    Request sending_{*this, &SocketStream::on_sent};
    std::unique_ptr<Arguments> arguments_;
    Chain output_;
    // Reported only when all that the peer had sent has been read.
    int send_error_ = 0;
    bool writer_waits_ = false;
    bool output_ended_ = false;
    bool shut_down_ = false;
    bool stopped_ = false;
    bool let_go_ = false;
};

}  // namespace portico::io::detail
