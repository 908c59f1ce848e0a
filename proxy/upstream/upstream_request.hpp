// One request to an origin: connecting, retrying, following redirects, and the time limits.
#pragma once

#include "portico/caching/freshness.hpp"
#include "proxy/upstream/request_head.hpp"
#include "proxy/upstream/request_source.hpp"

namespace portico::proxy {

class UpstreamRequest : public Pooled, Pinned {
  public:
    // `source` may be null for a request without a body.
    UpstreamRequest(Connector& connector, RequestRef request, RequestSource* source)
        : connector_(connector), request_(std::move(request)), source_(source) {}
    ~UpstreamRequest();

    // Ends when the final response's head has arrived.
    io::Task<Failure> start(const FetchOptions& options);

    const http::Response& response() const noexcept { return response_; }
    std::optional<std::uint64_t> length() const noexcept { return session_->length(); }
    const caching::Arrival& arrival() const noexcept { return arrival_; }

    // What has arrived of the content. It also moves the request's body on. When it gives nothing, and the
    // response is neither done nor failed, wait until deadline().
    io::Chain read(std::size_t limit);
    bool uploaded() const noexcept { return uploaded_; }
    bool done() const noexcept { return session_->done(); }
    const Failure& failure() const noexcept { return failure_; }
    Instant deadline() const noexcept { return last_progress_ + request_->settings().proxy.stall_timeout; }

    // To move a request that has been sent to another fiber.
    void detach() noexcept;
    void attach() noexcept;
    // After a response that opens a tunnel.
    io::StreamPtr take_stream() noexcept { return session_->take_stream(); }

  private:
    // From sending a request until its final head.
    struct HeadWait {
        WallTime requested;
        Instant continue_at;
        // For the next look.
        Instant deadline = never;
    };

    io::Task<Failure> follow_redirects(FetchOptions options);
    io::Task<Failure> ask_target(Target target, FetchOptions options);
    HeadWait send_request(const Target& target, const FetchOptions& options);
    bool has_head_or_failure(HeadWait& wait);
    // Whether the final head has arrived; sets failure_ if it never will.
    bool read_heads();
    void check_timeout(Instant& deadline);
    void upload();
    Instant now() const noexcept { return connector_.loop().now(); }

    Connector& connector_;
    RequestRef request_;
    RequestSource* source_;
    UpstreamSessionPtr session_;
    http::Response response_;
    caching::Arrival arrival_;
    Failure failure_;
    Instant last_progress_;
    std::size_t backlog_ = 0;
    unsigned interims_ = 0;
    bool uploaded_ = true;
    bool answered_ = false;
};

using UpstreamRequestPtr = std::unique_ptr<UpstreamRequest>;

}  // namespace portico::proxy
