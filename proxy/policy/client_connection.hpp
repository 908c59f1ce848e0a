// A client's connection as the limits see it, whatever is spoken on it.
#pragma once

#include "portico/io/fiber.hpp"
#include "portico/io/stream.hpp"
#include "proxy/policy/client_table.hpp"

namespace portico::proxy {

class OverloadManager;

// It destroys itself when it is over, unless the overload manager does so first.
class ClientConnection : public io::Fiber, public ListHook<>, public Pooled {
  public:
    // `client` is set if it is not the stream's own peer.
    ClientConnection(OverloadManager& manager, io::StreamPtr stream,
                     const std::optional<io::Endpoint>& client);
    ~ClientConnection() override;

    io::Stream& stream() const noexcept { return *stream_; }
    ClientUsage& usage() const noexcept { return usage_; }

    // Whether it has some of a request, or a response that has not all left.
    virtual bool is_busy() const { return running() || stream_->backlog() > 0; }
    // The same, once a request's head is complete.
    virtual bool is_answering() const { return is_busy(); }
    virtual Instant stalled_since() { return last_progress(); }

  protected:
    // A derived class calls it first in its destructor, since the task uses that class's members.
    void cancel_request() noexcept;

  private:
    OverloadManager& manager_;
    io::StreamPtr stream_;
    ClientUsage& usage_;
};

}  // namespace portico::proxy
