// A client's connection that carries one request at a time: HTTP/1, or TLS pass-through. It has a task only
// while a request is under way, so an idle one costs little.
#pragma once

#include "proxy/downstream/dependencies.hpp"

namespace portico::proxy {

struct FastPathTag;

class DownstreamConnection final : public ClientConnection, public ListHook<FastPathTag> {
  public:
    // `spilled_client` is set for a connection that an overloaded accelerator has passed on.
    DownstreamConnection(const ConnectionDependencies& dependencies, io::StreamPtr stream,
                         ListenerKind listener_kind,
                         const std::optional<io::Endpoint>& spilled_client = std::nullopt);
    ~DownstreamConnection() override { cancel_request(); }

    // Refuses it if its client has too many.
    void admit();

    bool is_answering() const override { return has_request_ || stream().backlog() > 0; }
    // A head that trickles in counts as stalled.
    Instant stalled_since() override;

    // These three are for the fast path.
    // Null, with the input as it was, unless a well-formed head is there.
    RequestRef take_whole_head();
    // `parsed` may be null.
    void start_exchange(RequestRef parsed);
    // After a response. It may destroy the connection.
    void await_next_request(bool reusable);

  private:
    struct Spilled {
        io::Endpoint client;
        // The connection is then closed, so that the client goes back to the accelerator.
        Instant end;
    };

    void on_idle() override;
    bool linger();
    bool needs_spillover() const;
    RequestRef new_request() const;
    io::Task<> serve(RequestRef parsed);
    io::Task<> pass_through();
    void note_response(bool reusable);

    const ConnectionDependencies& deps_;
    Instant idle_since_;
    Instant idle_deadline_;
    std::unique_ptr<Spilled> spilled_;
    std::uint32_t last_backlog_ = 0;
    ListenerKind listener_kind_;
    bool over_ = false;
    bool has_request_ = false;
};

}  // namespace portico::proxy
