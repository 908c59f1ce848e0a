// A reliable byte stream with back-pressure: the one thing that the proxy engine asks of a transport.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>

#include "portico/base/list.hpp"
#include "portico/io/address.hpp"
#include "portico/io/chain.hpp"
#include "portico/io/loop.hpp"

namespace portico::io {

enum class StreamError : std::uint8_t { none, refused, unreachable, timed_out, reset, no_resources };
std::string_view describe(StreamError error);

// Every transport lets at least this much input gather unread, so that a whole message head fits.
inline constexpr std::size_t min_input_capacity = std::size_t{128} << 10;

class Stream : Pinned {
  public:
    // Woken when the stream connects, when input arrives or ends, on an error, and when there is space again
    // after write_space() returned 0.
    void set_waker(Waker* waker) noexcept { waker_ = waker; }

    // What has arrived and is unread. It stays readable after an error. The transport stops the peer when
    // this is full, so call input_consumed() after removing bytes.
    Chain& input() noexcept { return input_; }
    virtual void input_consumed() = 0;
    // While set, the reader has put the input off, and the transport need not hurry to acknowledge it.
    virtual void set_input_deferred(bool /*is_deferred*/) {}
    // The peer ended its output in good order; all that it sent has been put in input().
    bool input_ended() const noexcept { return input_ended_; }
    bool finished_reading() const noexcept { return input_ended_ || failed(); }

    // True from the end of the handshake on.
    bool connected() const noexcept { return connected_; }
    StreamError error() const noexcept { return error_; }
    bool failed() const noexcept { return error_ != StreamError::none; }

    // Always takes all the bytes, also before the stream has connected; after an error they are dropped.
    // They leave when the loop has run, so that several writes share packets.
    virtual void write(Chain bytes) = 0;
    // How much a writer should add now. Writers bound the stream's memory by stopping at 0.
    virtual std::size_t write_space() = 0;
    // Bytes written that the transport still holds.
    virtual std::size_t backlog() const = 0;
    // Half-close, after the backlog.
    virtual void end_output() = 0;
    // Drops the backlog and resets the connection, so that the peer cannot take it for a complete exchange.
    virtual void abort() = 0;
    // Frees a connection without a backlog at once. What the kernel still holds for it is delivered.
    virtual void hang_up() { abort(); }

    virtual Endpoint local() const = 0;
    virtual Endpoint remote() const = 0;

  protected:
    virtual ~Stream() = default;

    // The user has let go. The transport sends the backlog, ends its output, discards input for a bounded
    // time (a reset could destroy a reply that the peer has not read), and then frees the stream.
    virtual void close() noexcept = 0;
    void notify() noexcept {
        if (waker_ != nullptr) waker_->wake();
    }

    Chain input_;
    bool connected_ = false;
    bool input_ended_ = false;
    StreamError error_ = StreamError::none;

  private:
    friend struct CloseStream;
    Waker* waker_ = nullptr;
};

struct CloseStream {
    void operator()(Stream* stream) const noexcept {
        stream->waker_ = nullptr;
        stream->close();
    }
};
// Must be let go before its transport is destroyed.
using StreamPtr = std::unique_ptr<Stream, CloseStream>;

class Dialer {
  public:
    virtual ~Dialer() = default;
    // Never null: a failure, even an immediate one, shows as the stream's error.
    virtual StreamPtr dial(const Endpoint& remote) = 0;
};

// A stream that has already failed, for a Dialer that cannot even try.
StreamPtr failed_stream(StreamError error, const Endpoint& remote);

class Acceptor {
  public:
    virtual ~Acceptor() = default;
    // Called from inside the transport: keep the stream, set its waker, and do the work from the loop.
    virtual void accept(StreamPtr stream) = 0;
};

}  // namespace portico::io
