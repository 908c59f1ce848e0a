#include "portico/io/pipe.hpp"

#include <array>

namespace portico::io {
namespace {

constexpr std::size_t pipe_window = 2 * min_input_capacity;

class PipeEnd;

struct Pipe {
    Endpoint local;
    Endpoint remote;
    std::array<Executor*, 2> executors;
    // Each belongs to its executor's thread.
    std::array<PipeEnd*, 2> ends{};
};

struct PipeMessage {
    std::string bytes;
    // Bytes that the sender's reader has taken.
    std::size_t credit = 0;
    bool ended = false;
    bool aborted = false;
    bool closed = false;
};

class PipeEnd final : public Stream, private Waker {
  public:
    PipeEnd(std::shared_ptr<Pipe> pipe, std::size_t side)
        : Waker(pipe->executors[side]->loop()), pipe_(std::move(pipe)), side_(side) {
        pipe_->ends[side_] = this;
        connected_ = true;
    }

    void input_consumed() override { wake(); }
    void write(Chain bytes) override {
        // As with a socket, writing is how one learns that the reader has gone.
        if (peer_closed_ && !bytes.empty()) {
            error_ = StreamError::reset;
            notify();
        }
        if (failed()) return;
        backlog_.append(std::move(bytes));
        wake();
    }
    std::size_t write_space() override { return pipe_window - std::min(pipe_window, backlog_.size()); }
    std::size_t backlog() const override { return backlog_.size(); }
    void end_output() override {
        ending_ = true;
        wake();
    }
    void abort() override {
        if (failed()) return;
        // What was written is not lost: the far end may be relaying it to a client who can use a part.
        send({.bytes = backlog_.take(SIZE_MAX).to_string(), .aborted = true});
        error_ = StreamError::reset;
    }
    Endpoint local() const override { return pipe_->local; }
    Endpoint remote() const override { return pipe_->remote; }

  private:
    void close() noexcept override {
        if (!failed()) send({.bytes = backlog_.to_string(), .ended = true, .closed = true});
        pipe_->ends[side_] = nullptr;
        delete this;
    }

    void run() override {
        if (failed()) return;
        PipeMessage message{backlog_.take(pipe_window - in_flight_).to_string(), uncredited_ - input_.size()};
        in_flight_ += message.bytes.size();
        uncredited_ = input_.size();
        message.ended = backlog_.empty() && std::exchange(ending_, false);
        if (!message.bytes.empty()) notify();
        if (!message.bytes.empty() || message.credit > 0 || message.ended) send(std::move(message));
    }

    void send(PipeMessage message) {
        const std::size_t other = 1 - side_;
        auto shared = std::make_shared<PipeMessage>(std::move(message));
        pipe_->executors[side_]->send(*pipe_->executors[other], [pipe = pipe_, other, shared] {
            if (PipeEnd* end = pipe->ends[other]) end->receive(*shared);
        });
    }

    void receive(const PipeMessage& message) {
        input_.append_copy(message.bytes);
        uncredited_ += message.bytes.size();
        in_flight_ -= message.credit;
        input_ended_ = input_ended_ || message.ended;
        if (message.aborted || (message.closed && !backlog_.empty())) error_ = StreamError::reset;
        peer_closed_ = peer_closed_ || message.closed;
        if (failed()) backlog_.clear();
        wake();
        notify();
    }

    std::shared_ptr<Pipe> pipe_;
    std::size_t side_;
    Chain backlog_;
    std::size_t in_flight_ = 0;
    std::size_t uncredited_ = 0;
    bool ending_ = false;
    bool peer_closed_ = false;
};

}  // namespace

StreamPtr open_pipe(Executor& from, Executor& to, const Endpoint& local, const Endpoint& remote,
                    std::function<void(StreamPtr)> accept) {
    const auto pipe = std::make_shared<Pipe>(Pipe{local, remote, {&from, &to}});
    from.send(to, [pipe, accept = std::move(accept)] { accept(StreamPtr(new PipeEnd(pipe, 1))); });
    return StreamPtr(new PipeEnd(pipe, 0));
}

}  // namespace portico::io
