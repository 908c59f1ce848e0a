// One request to an origin, and its response.
#pragma once

#include <memory>

#include "client.hpp"
#include "portico/caching/freshness.hpp"
#include "portico/http/head_parser.hpp"
#include "request_head.hpp"

namespace portico::proxy {

class Fetch : public Pooled, Pinned {
  public:
    // `client` supplies the request's body and is sent interim responses. It may be null for a request
    // without a body.
    Fetch(Context& context, QueryRef query, Client* client)
        : context_(context), query_(std::move(query)), client_(client) {}
    ~Fetch();

    // Ends when the final response's head has arrived.
    io::Task<Failure> start(const Ask& ask);

    const http::Response& response() const noexcept { return response_; }
    std::optional<std::uint64_t> length() const noexcept { return framing_.known_length(); }
    const caching::Arrival& arrival() const noexcept { return arrival_; }

    // What has arrived of the content. It also moves the request's body on. When it gives nothing, and the
    // fetch is neither done nor failed, wait until deadline().
    io::Chain read(std::size_t limit);
    bool uploaded() const noexcept { return uploaded_; }
    bool done() const noexcept { return body_.done(); }
    const Failure& failure() const noexcept { return failure_; }
    Instant deadline() const noexcept { return last_progress_ + query_->settings().proxy.stall_timeout; }
    // To move a fetch that has sent its request to another fiber.
    void detach() noexcept;
    void attach() noexcept;

    // After a response that opens a tunnel.
    io::StreamPtr take_stream() noexcept { return std::move(stream_); }

  private:
    // From sending a request until its final head.
    struct HeadWait {
        WallTime requested;
        Instant continue_at;
        // For the next look.
        Instant deadline = never;
        http::HeadParser parser;
    };

    io::Task<Failure> follow_redirects(Ask ask);
    io::Task<Failure> ask_target(Target target, Ask ask);
    HeadWait send_request(io::StreamPtr stream, const Target& target, const Ask& ask);
    bool has_head_or_failure(HeadWait& wait);
    Failure begin_body(WallTime requested);
    // Whether the final head has arrived; sets failure_ if it never will.
    bool parse_heads(http::HeadParser& parser);
    void check_timeout(Instant& deadline);
    void upload();

    void release_connection();

    Context& context_;
    QueryRef query_;
    Client* client_;
    io::StreamPtr stream_;
    Circuit circuit_;
    http::Response response_;
    http::Framing framing_;
    http::BodyDecoder body_;
    caching::Arrival arrival_;
    Failure failure_;
    Instant last_progress_;
    std::size_t backlog_ = 0;
    unsigned interims_ = 0;
    bool uploaded_ = true;
    bool answered_ = false;
};
using FetchPtr = std::unique_ptr<Fetch>;

}  // namespace portico::proxy
