// A client's connection. It has a task only while a request is under way, so an idle one costs little.
#pragma once

#include "portico/io/fiber.hpp"
#include "portico/io/stream.hpp"

namespace portico::proxy {

struct Context;

// Destroys itself when it is over.
class ClientConnection final : public io::Fiber, public ListHook<>, public Pooled {
  public:
    enum class Kind : std::uint8_t { client, from_sibling, relieved };

    ClientConnection(Context& context, io::StreamPtr stream, Kind kind);
    // For Kind::relieved.
    ClientConnection(Context& context, io::StreamPtr stream, const io::Endpoint& client);
    ~ClientConnection() override;

  private:
    struct Visit {
        io::Endpoint client;
        Instant end;
    };

    void on_idle() override;
    io::Task<> serve();

    Context& context_;
    io::StreamPtr stream_;
    Instant idle_deadline_;
    std::unique_ptr<Visit> visit_;
    Kind kind_;
    bool over_ = false;
};

}  // namespace portico::proxy
