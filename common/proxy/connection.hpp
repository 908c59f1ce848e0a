// A client's connection. It has a task only while a request is under way, so an idle one costs little.
#pragma once

#include <optional>

#include "failure.hpp"
#include "portico/base/counted.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/stream.hpp"
#include "portico/proxy/listener.hpp"

namespace portico::proxy {

struct Account;
struct Context;
struct ExpressTag;
struct Query;

// Destroys itself when it is over.
class ClientConnection final : public io::Fiber,
                               public ListHook<>,
                               public ListHook<ExpressTag>,
                               public Pooled {
  public:
    enum class Kind : std::uint8_t { client, from_sibling, spilled_over };

    // `client` is for Kind::relieved.
    ClientConnection(Context& context, io::StreamPtr stream, Kind kind, ListenerKind listener_kind,
                     const std::optional<io::Endpoint>& client = std::nullopt);
    ~ClientConnection() override;

    // Refuses it if its client has too many.
    void admit();
    io::Stream& stream() const noexcept { return *stream_; }
    Account& account() const noexcept { return account_; }
    // Whether it has a request, or a response that has not all left.
    bool is_busy() const { return running() || stream_->backlog() > 0; }
    bool is_answering() const { return has_request_ || stream_->backlog() > 0; }
    // A head that trickles in counts as stalled.
    Instant stalled_since();

    // These three are for Express.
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
    bool linger();
    Failure begin_exchange();
    bool needs_spillover() const;
    Ref<Query> new_query() const;
    io::Task<> serve(Ref<Query> parsed);
    io::Task<> pass_through();
    void note_response(bool reusable);

    Context& context_;
    io::StreamPtr stream_;
    Account& account_;
    Instant idle_since_;
    Instant idle_deadline_;
    std::unique_ptr<Visit> visit_;
    std::uint32_t last_backlog_ = 0;
    Kind kind_;
    ListenerKind listener_kind_;
    bool over_ = false;
    bool has_request_ = false;
};

}  // namespace portico::proxy
