// One request to an origin or a parent, and its response, in whichever version of HTTP that server speaks.
#pragma once

#include <memory>

#include "portico/http/body.hpp"
#include "portico/http/outgoing_fields.hpp"
#include "portico/http/url.hpp"
#include "portico/io/stream.hpp"
#include "proxy/request/failure.hpp"

namespace portico::proxy {

struct RequestHead {
    http::Method method = http::Method::get;
    std::string_view method_name;
    http::Scheme scheme = http::Scheme::http;
    std::string_view authority;
    // With the query, or "*". Empty for CONNECT.
    std::string_view path;
    // The server is a proxy, and is to be given the whole URL.
    bool is_for_proxy = false;
    http::OutgoingFields fields;
    // The client's fields, if it asks to change protocols.
    const http::Fields* upgrade = nullptr;
    http::Framing body;
    // Its credentials log the connection in, which no other request may then use.
    bool authenticates_connection = false;
};

// Destroying it before the response has ended resets the request.
class UpstreamSession : public Pooled, Pinned {
  public:
    virtual ~UpstreamSession() = default;

    // It wakes the session's user, and has the room for the request's content. Null once the exchange is
    // over.
    io::Stream* stream() const noexcept { return stream_.get(); }
    // For a tunnel.
    io::StreamPtr take_stream() noexcept { return std::move(stream_); }

    virtual void send_head(RequestHead& head) = 0;
    virtual void send_content(io::Chain content) = 0;
    // Only for a request that has a body.
    virtual void end_content() = 0;

    // Whether a further head, interim or final, has arrived.
    virtual bool read_head(http::Response& response) = 0;
    // These are for after the final head.
    virtual io::Chain read_content(std::size_t limit) = 0;
    std::optional<std::uint64_t> length() const noexcept { return length_; }
    bool done() const noexcept { return done_; }

    const Failure& failure() const noexcept { return failure_; }

  protected:
    explicit UpstreamSession(io::StreamPtr stream) noexcept : stream_(std::move(stream)) {}

    io::StreamPtr stream_;
    std::optional<std::uint64_t> length_;
    bool done_ = false;
    Failure failure_;
};

using UpstreamSessionPtr = std::unique_ptr<UpstreamSession>;

}  // namespace portico::proxy
