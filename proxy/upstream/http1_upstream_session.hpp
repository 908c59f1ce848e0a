// HTTP/1.1 to a server. The connection goes back to the pool if the exchange ends in good order.
#pragma once

#include "portico/http/head_parser.hpp"
#include "proxy/upstream/connection_pool.hpp"
#include "proxy/upstream/upstream_session.hpp"

namespace portico::proxy {

class Http1UpstreamSession final : public UpstreamSession {
  public:
    Http1UpstreamSession(io::StreamPtr stream, ConnectionPool& pool, PoolKey pool_key,
                         const config::Upstream& settings)
        : UpstreamSession(std::move(stream)),
          pool_(pool),
          pool_key_(std::move(pool_key)),
          settings_(settings) {}
    ~Http1UpstreamSession() override;

    void send_head(RequestHead& head) override;
    void send_content(io::Chain content) override;
    void end_content() override;
    bool read_head(http::Response& response) override;
    io::Chain read_content(std::size_t limit) override;

  private:
    void release_connection();

    ConnectionPool& pool_;
    PoolKey pool_key_;
    const config::Upstream& settings_;
    http::HeadParser parser_;
    http::BodyDecoder body_;
    http::Method method_ = http::Method::get;
    bool sends_chunks_ = false;
    bool request_ended_ = false;
    bool reusable_ = false;
};

}  // namespace portico::proxy
