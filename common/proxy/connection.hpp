// A client's connection. It has a task only while a request is under way, so an idle one costs little.
#pragma once

#include "portico/io/fiber.hpp"
#include "portico/io/stream.hpp"

namespace portico::proxy {

struct Context;

// Destroys itself when it is over.
class ClientConnection final : public io::Fiber, public ListHook<>, public Pooled {
  public:
    enum class Kind : std::uint8_t { client, from_sibling };

    ClientConnection(Context& context, io::StreamPtr stream, Kind kind);
    ~ClientConnection() override;

  private:
    void on_idle() override;
    io::Task<> serve();

    Context& context_;
    io::StreamPtr stream_;
    Instant idle_deadline_;
    Kind kind_;
    bool over_ = false;
};

}  // namespace portico::proxy
