#include "portico/io/stream.hpp"

namespace portico::io {
namespace {

class FailedStream final : public Stream, public Pooled {
  public:
    FailedStream(StreamError error, const Endpoint& remote) : remote_(remote) { error_ = error; }

    void input_consumed() override {}
    void write(Chain /*bytes*/) override {}
    std::size_t write_space() override { return 0; }
    std::size_t backlog() const override { return 0; }
    void end_output() override {}
    void abort() override {}
    Endpoint local() const override { return {}; }
    Endpoint remote() const override { return remote_; }

  private:
    void close() noexcept override { delete this; }

    Endpoint remote_;
};

}  // namespace

std::string_view describe(StreamError error) {
    switch (error) {
        case StreamError::none:
            return "no error";
        case StreamError::refused:
            return "connection refused";
        case StreamError::unreachable:
            return "no route to the host";
        case StreamError::timed_out:
            return "connection timed out";
        case StreamError::reset:
            return "connection reset";
        case StreamError::no_resources:
            break;
    }
    return "out of connections or ports";
}

StreamPtr failed_stream(StreamError error, const Endpoint& remote) {
    return StreamPtr(new FailedStream(error, remote));
}

}  // namespace portico::io
