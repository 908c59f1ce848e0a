// Where a body ends (RFC 9112, sections 6 and 7). A request that two parsers could read differently is
// refused. A response is framed anew for the client, so it is enough that the RFC gives it one reading.
#pragma once

#include <cstdint>
#include <optional>

#include "portico/http/message.hpp"

namespace portico::http {

struct Framing {
    enum class Kind : std::uint8_t { none, length, chunked, until_close };
    Kind kind = Kind::none;
    std::uint64_t length = 0;
    SyntaxError error = SyntaxError::none;
    // The sender may have meant another end, so nothing after it on the connection can be trusted.
    bool ambiguous = false;

    std::optional<std::uint64_t> known_length() const noexcept {
        if (kind == Kind::none || kind == Kind::length) return length;
        return std::nullopt;
    }
    bool empty() const noexcept { return known_length() == 0U; }
};

Framing framing_of(const Request& request);
Framing framing_of(const Response& response, Method request_method);
// Nothing if the field is absent, malformed or contradicts itself.
std::optional<std::uint64_t> content_length(const Fields& fields);

inline constexpr std::size_t max_chunk_line_size = 4096;

// Takes a body's content out of a connection's input, by reference. Trailer fields are checked and dropped.
class BodyDecoder {
  public:
    BodyDecoder() = default;
    explicit BodyDecoder(const Framing& framing);

    // At most `limit` bytes. `ended` says that no more input will come, and that the peer ended it on
    // purpose.
    io::Chain decode(io::Chain& input, bool ended, std::size_t limit = SIZE_MAX);

    bool done() const noexcept { return state_ == State::done; }
    SyntaxError error() const noexcept { return error_; }

  private:
    enum class State : std::uint8_t {
        done,
        failed,
        content,
        size_start,
        size,
        // After the size, or an extension's value.
        after_value,
        extension_start,
        extension_name,
        after_extension_name,
        value_start,
        token_value,
        quoted_value,
        quoted_pair,
        size_lf,
        content_cr,
        content_lf,
        trailer_start,
        trailer_name,
        trailer_value,
        trailer_lf,
        last_lf
    };
    State after(char c);
    State after_size_digit(char c);
    static State after_in_extensions(State state, char c);

    Framing::Kind kind_ = Framing::Kind::none;
    State state_ = State::done;
    SyntaxError error_ = SyntaxError::none;
    std::uint64_t remaining_ = 0;
    // Framing bytes since the last content.
    std::size_t overhead_ = 0;
};

// `content` as one chunk; nothing if it is empty, because an empty chunk would end the body.
io::Chain as_chunk(io::Chain content);
inline constexpr std::string_view last_chunk = "0\r\n\r\n";

}  // namespace portico::http
