// A client's connection. It has a task only while a request is under way, so an idle one costs little.
#pragma once

#include "portico/base/counted.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/stream.hpp"
#include "portico/proxy/entrance.hpp"

namespace portico::proxy {

struct Context;
struct ExpressTag;
struct Query;

// Destroys itself when it is over.
class ClientConnection final : public io::Fiber,
                               public ListHook<>,
                               public ListHook<ExpressTag>,
                               public Pooled {
  public:
    enum class Kind : std::uint8_t { client, from_sibling, relieved };

    ClientConnection(Context& context, io::StreamPtr stream, Kind kind, Entrance entrance);
    // For Kind::relieved.
    ClientConnection(Context& context, io::StreamPtr stream, const io::Endpoint& client);
    ~ClientConnection() override;

    // These four are for Express.
    io::Stream& stream() const noexcept { return *stream_; }
    // Null, with the input as it was, unless a well-formed head is there.
    Ref<Query> take_whole_head();
    // `parsed` may be null.
    void serve_slowly(Ref<Query> parsed);
    // After a response. It may destroy the connection.
    void carry_on(bool reusable);

  private:
    struct Visit {
        io::Endpoint client;
        Instant end;
    };

    void on_idle() override;
    bool needs_relief() const;
    Ref<Query> new_query() const;
    io::Task<> serve(Ref<Query> parsed);
    io::Task<> pass_through();
    void note_response(bool reusable);

    Context& context_;
    io::StreamPtr stream_;
    Instant idle_deadline_;
    std::unique_ptr<Visit> visit_;
    Kind kind_;
    Entrance entrance_;
    bool over_ = false;
};

}  // namespace portico::proxy
