// The client's side of one exchange: the request's body in, and the response out, framed as this client
// needs.
#pragma once

#include <cstdint>
#include <optional>

#include "portico/io/stream.hpp"
#include "query.hpp"
#include "verdict.hpp"

namespace portico::proxy {

struct Context;

class Client : Pinned {
  public:
    // `may_hand_over` is false for a request that a sibling handed over.
    Client(Context& context, io::Stream& stream, const Query& query, bool may_hand_over);
    // Counts and logs the exchange.
    ~Client();

    io::Stream& stream() const noexcept { return stream_; }
    bool may_hand_over() const noexcept { return may_hand_over_; }
    // The connection closes after this exchange.
    void make_last() noexcept { last_ = true; }
    // Call it once the query is known to be well-formed. Until then the connection cannot be used again.
    void expect_body();

    io::Chain read_body(std::size_t limit);
    bool body_read() const noexcept { return body_.done(); }
    Failure body_failure() const;

    // Dropped if the client does not know them.
    void send_interim(const http::Response& response);
    void send_continue();

    // Sends `start`, then `head` with the fields that every response has. `length` is that of the content,
    // also in answer to HEAD.
    void begin(io::Chain start, http::HeadWriter& head, unsigned status, std::optional<std::uint64_t> length,
               const Verdict& verdict);
    // The same head, for the caller to get to the client. Until retract(), the response counts as begun.
    io::Chain compose(io::Chain start, http::HeadWriter& head, unsigned status,
                      std::optional<std::uint64_t> length, const Verdict& verdict);
    void retract() noexcept { outcome_.reset(); }
    bool needs_no_connection_field() const noexcept;
    // For a response that is complete, with a head that compose() made for this request or one like it.
    void send_whole(io::Chain head, const io::Slice& content, Outcome outcome);
    // The head of a response after which the connection is a tunnel.
    void begin_tunnel(http::HeadWriter& head, const Verdict& verdict);
    void send(io::Chain content);
    // For bytes that were written to the stream directly.
    void count_sent(std::size_t bytes) noexcept { sent_ += bytes; }
    // False if the client has gone or stopped reading; the response is then over.
    io::Task<bool> wait_for_space();
    void finish();
    // An error response, or, if a response has begun, an end that the client cannot take for success.
    void fail(const Failure& failure);
    void send_text(unsigned status, std::string_view text, const Verdict& verdict);

    // For an exchange that a sibling answered, and counts.
    void handed_over(bool whole);
    bool finished() const noexcept { return finished_; }
    bool reusable() const noexcept { return finished_ && persistent_; }

  private:
    bool is_http_1_0() const noexcept { return query_.request.version == http::Version::http_1_0; }
    void write_own_fields(http::HeadWriter& head, const Verdict& verdict, unsigned status);
    void note_head(const io::Chain& head);
    void log() const;
    void cut_short();

    Context& context_;
    io::Stream& stream_;
    const Query& query_;
    http::BodyDecoder body_;
    std::optional<Outcome> outcome_;
    Instant began_;
    Instant answered_;
    // Only if there is an access log.
    io::Chain head_;
    std::uint64_t sent_ = 0;
    bool may_hand_over_;
    bool last_ = false;
    bool persistent_ = false;
    bool continued_ = false;
    bool wants_content_ = false;
    bool has_length_ = false;
    bool finished_ = false;
};

}  // namespace portico::proxy
