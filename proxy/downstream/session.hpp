// One request of a client and its response, in whichever protocol that client speaks. What every protocol has
// is here: the proxy's own fields, error responses, counting and logging. A derived class does the framing.
#pragma once

#include <memory>

#include "portico/io/stream.hpp"
#include "portico/proxy/transaction_log.hpp"
#include "proxy/downstream/response_head.hpp"
#include "proxy/policy/client_table.hpp"
#include "proxy/request/counters.hpp"
#include "proxy/request/request_context.hpp"
#include "proxy/upstream/request_source.hpp"

namespace portico::proxy {

// What the sessions of one engine share.
struct SessionDependencies {
    io::Loop& loop;
    Counters& counters;
    // It may be null.
    TransactionLog* log;
    // The program is stopping, so connections take no further request.
    bool draining = false;
};

class DownstreamSession : public RequestSource, Pinned {
  public:
    // It wakes the request's fiber, and has the room for the response. In a tunnel it carries the bytes.
    io::Stream& stream() const noexcept { return stream_; }
    // False for a request that another core has forwarded.
    bool may_forward() const noexcept { return !is_forwarded_; }

    // Once the request has proved well-formed and allowed. Until then its connection cannot be used again.
    virtual void accept_request() {}

    void send_interim(const http::Response& response) final;
    void send_continue() final;
    virtual void write_interim(ResponseHead& head) = 0;

    // With Outcome::tunnel, stream() is a tunnel from then on.
    void begin(ResponseHead& head, const CacheStatus& cache_status);
    // For a head that another core has completed. That core counts the request.
    void begin_forwarded(ResponseHead& head, Outcome outcome, const std::optional<io::IpAddress>& peer);
    // Gives the head's bytes, for a node to send. Until retract(), the response counts as begun.
    io::Chain begin_handoff(ResponseHead& head, const CacheStatus& cache_status);
    void retract() noexcept { outcome_.reset(); }

    void send(io::Chain content);
    // For bytes that reached the client in another way.
    void count_sent(std::size_t bytes) noexcept { sent_ += bytes; }
    // False if the client has gone or stopped reading; the response is then over.
    io::Task<bool> wait_for_space();
    void finish();
    bool finished() const noexcept { return finished_; }

    // An error response, or, if a response has begun, an end that the client cannot take for success.
    void fail(const Failure& failure);
    virtual void break_off() = 0;
    void send_text(unsigned status, std::string_view text, const CacheStatus& cache_status);

  protected:
    DownstreamSession(const SessionDependencies& dependencies, io::Stream& stream,
                      const RequestContext& request)
        : deps_(dependencies), stream_(stream), request_(request), began_(dependencies.loop.now()) {}
    // Counts and logs the request.
    ~DownstreamSession();

    // Gives the head's size as it is sent.
    virtual std::size_t write_head(ResponseHead& head) = 0;
    virtual void write_content(io::Chain content) { stream_.write(std::move(content)); }
    virtual void write_end() {}
    // Only for a protocol that a node can send in.
    virtual io::Chain encode_head(ResponseHead& /*head*/) { return {}; }

    // These three are the steps before write_head().
    void add_own_fields(ResponseHead& head, const CacheStatus& cache_status) const;
    void note_status(unsigned status, Outcome outcome) noexcept;
    void note_content_type(const ResponseHead& head);
    bool is_logged() const noexcept {
        return deps_.log != nullptr && !is_forwarded_ && !request_.settings().access_log.path.empty();
    }

    const SessionDependencies& deps_;
    io::Stream& stream_;
    const RequestContext& request_;
    // Set once the response has begun.
    std::optional<Outcome> outcome_;
    std::size_t head_size_ = 0;
    std::uint64_t sent_ = 0;
    bool is_forwarded_ = false;
    bool has_content_ = false;
    bool finished_ = false;

  private:
    // What only the log needs.
    struct LogDetails : Pooled {
        PoolString content_type;
        std::optional<io::IpAddress> peer;
    };

    void log() const;

    Instant began_;
    Instant answered_;
    std::unique_ptr<LogDetails> log_details_;
    unsigned status_ = 0;
    bool is_counted_ = true;
    bool continued_ = false;
};

// A session whose request has no body.
class BodilessSession : public DownstreamSession {
  public:
    io::Chain read_body(std::size_t /*limit*/) final { return {}; }
    bool body_read() const final { return true; }
    Failure body_failure() const final { return {}; }

  protected:
    using DownstreamSession::DownstreamSession;
    ~BodilessSession() = default;
};

// What answers a session's request.
class RequestHandler {
  public:
    // `usage` is as for check_access().
    virtual io::Task<> handle(RequestRef request, DownstreamSession& session, ClientUsage* usage) = 0;

  protected:
    ~RequestHandler() = default;
};

}  // namespace portico::proxy
