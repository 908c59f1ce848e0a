// A session in HTTP/1.1 or 1.0.
#pragma once

#include "proxy/downstream/session.hpp"

namespace portico::proxy {

class Http1Session final : public DownstreamSession {
  public:
    Http1Session(const SessionDependencies& dependencies, io::Stream& stream, const RequestContext& request)
        : DownstreamSession(dependencies, stream, request) {}

    // The connection closes after this response.
    void make_last() noexcept { last_ = true; }
    bool reusable() const noexcept { return finished_ && persistent_; }

    void accept_request() override;
    io::Chain read_body(std::size_t limit) override;
    bool body_read() const override { return body_.done(); }
    Failure body_failure() const override;
    void write_interim(ResponseHead& head) override;
    void break_off() override;

    // The whole response, for the fast path. Its head is kept in `ready`, for as long as its Age is right.
    void send_ready(ReadyResponse& ready, const Record& record);

  private:
    std::size_t write_head(ResponseHead& head) override;
    void write_content(io::Chain content) override;
    void write_end() override;
    io::Chain encode_head(ResponseHead& head) override;
    void add_framing(ResponseHead& head);
    bool is_http_1_0() const noexcept { return request_.head.version == http::Version::http_1_0; }

    http::BodyDecoder body_;
    bool last_ = false;
    bool persistent_ = false;
    bool sends_chunks_ = false;
    bool ends_by_closing_ = false;
};

}  // namespace portico::proxy
