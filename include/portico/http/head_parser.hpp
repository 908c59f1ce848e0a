// Parses message heads (RFC 9112, sections 2 to 5). A head that lies in one buffer is parsed in place in one
// pass. One that comes in pieces is searched for its end, each byte once, and then joined and parsed.
#pragma once

#include <cstddef>

#include "portico/http/message.hpp"

namespace portico::http {

inline constexpr std::size_t max_target_size = std::size_t{15} << 10;
inline constexpr std::size_t max_head_size = std::size_t{64} << 10;
inline constexpr std::size_t max_fields = 256;

struct ParseResult {
    bool complete = false;
    SyntaxError error = SyntaxError::none;

    bool needs_more() const noexcept { return !complete && error == SyntaxError::none; }
};

// Call parse() whenever `input` has grown. A complete head is removed from it, and the parser starts afresh.
class HeadParser {
  public:
    ParseResult parse(io::Chain& input, Request& request);
    ParseResult parse(io::Chain& input, Response& response);

  private:
    template <typename Message>
    ParseResult parse_message(io::Chain& input, Message& message);
    // The head's length, or 0 if its end has not arrived.
    std::size_t find_end(const io::Chain& input);

    std::size_t searched_ = 0;
    std::size_t line_start_ = 0;
    char last_byte_ = 0;
};

// For a head that Portico wrote itself, and that may exceed the limits by what it added.
bool parse_own_head(const io::Slice& text, Response& response);

}  // namespace portico::http
