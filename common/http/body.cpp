#include "portico/http/body.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "characters.hpp"
#include "portico/http/head_parser.hpp"

namespace portico::http {
namespace {

using Kind = Framing::Kind;

// Leaves room to add offsets without overflow.
constexpr std::uint64_t max_body_length = std::uint64_t{1} << 62;

Framing refused_framing(SyntaxError error) {
    return {Kind::none, 0, error};
}

struct Codings {
    unsigned count = 0;
    unsigned chunked = 0;
    bool ends_in_chunked = false;
    bool only_chunked = true;
    bool compresses = false;
    bool all_tokens = true;
};

Codings codings_of(const Fields& fields) {
    Codings codings;
    fields.for_each_element(FieldId::transfer_encoding, [&](std::string_view coding) {
        ++codings.count;
        codings.all_tokens = codings.all_tokens && std::ranges::all_of(coding, is_token_character);
        codings.ends_in_chunked = equal_ignoring_case(coding, "chunked");
        codings.only_chunked = codings.only_chunked && codings.ends_in_chunked;
        const std::string_view name = trim(coding.substr(0, coding.find(';')));
        if (equal_ignoring_case(name, "chunked")) ++codings.chunked;
        for (const char* known : {"gzip", "x-gzip", "deflate", "compress", "x-compress", "br", "zstd"}) {
            codings.compresses = codings.compresses || equal_ignoring_case(name, known);
        }
    });
    return codings;
}

Framing declared_framing(const Head& head, Kind otherwise) {
    if (head.fields.has(FieldId::transfer_encoding)) {
        if (head.version == Version::http_1_0 || head.fields.has(FieldId::content_length)) {
            return refused_framing(SyntaxError::conflicting_framing);
        }
        const Codings codings = codings_of(head.fields);
        // A response's coding that no registry knows ("identity", "none") stands for no coding (RFC
        // 9112, 6.3).
        if (otherwise == Kind::until_close && codings.all_tokens && codings.chunked == 0 &&
            !codings.compresses)
            return {Kind::until_close};
        if (codings.chunked != 1 || !codings.ends_in_chunked)
            return refused_framing(SyntaxError::bad_transfer_coding);
        return codings.count == 1 ? Framing{Kind::chunked}
                                  : refused_framing(SyntaxError::unsupported_transfer_coding);
    }
    if (!head.fields.has(FieldId::content_length)) return {otherwise};
    const auto length = content_length(head.fields);
    return length ? Framing{Kind::length, *length} : refused_framing(SyntaxError::bad_content_length);
}

// The length of "Content-Length: 5, 5", which a hop makes by joining repeated lines (RFC 9112, 6.3).
std::optional<std::uint64_t> listed_length(const Fields& fields) {
    std::optional<std::uint64_t> length;
    bool agree = true;
    for (const Field& field : fields) {
        if (field.id != FieldId::content_length) continue;
        std::string_view rest = field.value;
        do {
            const auto member = parse_unsigned(next_element(rest));
            agree = agree && member && *member <= max_body_length && length.value_or(*member) == *member;
            length = member;
        } while (!rest.empty());
    }
    return agree ? length : std::nullopt;
}

// For a response that would be refused if it were a request.
std::optional<Framing> lenient_framing(const Response& response) {
    if (!response.fields.has(FieldId::transfer_encoding)) {
        const auto length = listed_length(response.fields);
        if (!length) return std::nullopt;
        return Framing{.kind = Kind::length, .length = *length, .ambiguous = true};
    }
    // Chunks override a length (RFC 9112, 6.3). They may be applied only once, however often that is said.
    const Codings codings = codings_of(response.fields);
    if (response.version == Version::http_1_0 || codings.count == 0 || !codings.only_chunked)
        return std::nullopt;
    return Framing{.kind = Kind::chunked, .ambiguous = true};
}

}  // namespace

std::optional<std::uint64_t> content_length(const Fields& fields) {
    const auto length = parse_unsigned(fields.first(FieldId::content_length));
    if (!length || *length > max_body_length) return std::nullopt;
    if (fields.repeated(FieldId::content_length)) {
        for (const Field& field : fields) {
            if (field.id == FieldId::content_length && parse_unsigned(field.value) != length)
                return std::nullopt;
        }
    }
    return length;
}

Framing framing_of(const Request& request) {
    if (request.fields.repeated(FieldId::content_length))
        return refused_framing(SyntaxError::bad_content_length);
    return declared_framing(request, Kind::none);
}

Framing framing_of(const Response& response, Method request_method) {
    const bool opens_tunnel = request_method == Method::connect && response.status / 100 == 2;
    if (request_method == Method::head || opens_tunnel || !status_has_content(response.status)) return {};
    const Framing framing = declared_framing(response, Kind::until_close);
    return framing.error == SyntaxError::none ? framing : lenient_framing(response).value_or(framing);
}

BodyDecoder::BodyDecoder(const Framing& framing)
    : kind_(framing.kind), remaining_(kind_ == Kind::until_close ? UINT64_MAX : framing.length) {
    if (!framing.empty()) state_ = kind_ == Kind::chunked ? State::size_start : State::content;
}

BodyDecoder::State BodyDecoder::after_size_digit(char c) {
    const auto digit = parse_unsigned({&c, 1}, 16);
    if (!digit) {
        return state_ == State::size_start ? State::failed : after_in_extensions(State::after_value, c);
    }
    if (remaining_ >= max_body_length / 16) return State::failed;
    remaining_ = remaining_ * 16 + *digit;
    return State::size;
}

// Extensions are dropped, but their grammar is kept to: parsers differ on where a line with an open quote
// ends.
BodyDecoder::State BodyDecoder::after_in_extensions(State state, char c) {
    const bool blank = c == ' ' || c == '\t';
    switch (state) {
        case State::extension_start:
            if (blank) return state;
            return is_token_character(c) ? State::extension_name : State::failed;
        case State::extension_name:
            return is_token_character(c) ? state : after_in_extensions(State::after_extension_name, c);
        case State::after_extension_name:
            if (blank) return state;
            return c == '=' ? State::value_start : after_in_extensions(State::after_value, c);
        case State::value_start:
            if (blank) return state;
            if (c == '"') return State::quoted_value;
            return is_token_character(c) ? State::token_value : State::failed;
        case State::token_value:
            return is_token_character(c) ? state : after_in_extensions(State::after_value, c);
        case State::quoted_value:
            if (c == '"') return State::after_value;
            if (c == '\\') return State::quoted_pair;
            [[fallthrough]];
        case State::quoted_pair:
            return is_field_text(c) ? State::quoted_value : State::failed;
        case State::after_value:
            if (blank) return state;
            if (c == ';') return State::extension_start;
            return c == '\r' ? State::size_lf : State::failed;
        default:
            return state;
    }
}

BodyDecoder::State BodyDecoder::after(char c) {
    const auto on = [c](char expected, State next) { return c == expected ? next : State::failed; };
    switch (state_) {
        case State::size_start:
        case State::size:
            return after_size_digit(c);
        case State::size_lf:
            return on('\n', remaining_ > 0 ? State::content : State::trailer_start);
        case State::content_cr:
            return on('\r', State::content_lf);
        case State::content_lf:
            return on('\n', State::size_start);
        case State::trailer_start:
            return is_token_character(c) ? State::trailer_name : on('\r', State::last_lf);
        case State::trailer_name:
            return is_token_character(c) ? State::trailer_name : on(':', State::trailer_value);
        case State::trailer_value:
            return is_field_text(c) ? State::trailer_value : on('\r', State::trailer_lf);
        case State::trailer_lf:
            return on('\n', State::trailer_start);
        case State::last_lf:
            return on('\n', State::done);
        default:
            return after_in_extensions(state_, c);
    }
}

io::Chain BodyDecoder::decode(io::Chain& input, bool ended, std::size_t limit) {
    io::Chain content;
    while (state_ != State::done && state_ != State::failed && !input.empty()) {
        if (state_ == State::content) {
            io::Chain part = input.take(std::min<std::uint64_t>(remaining_, limit - content.size()));
            if (part.empty()) return content;
            remaining_ -= part.size();
            overhead_ = 0;
            content.append(std::move(part));
            if (remaining_ == 0) state_ = kind_ == Kind::chunked ? State::content_cr : State::done;
            continue;
        }
        state_ = after(input.front().front());
        input.drop(1);
        if (++overhead_ > (state_ >= State::trailer_start ? max_head_size : max_chunk_line_size) && !done()) {
            state_ = State::failed;
        }
        if (state_ == State::failed) error_ = SyntaxError::bad_chunk;
    }
    if (ended && state_ != State::done && state_ != State::failed) {
        state_ = kind_ == Kind::until_close ? State::done : State::failed;
        if (state_ == State::failed) error_ = SyntaxError::cut_short;
    }
    return content;
}

io::Chain as_chunk(io::Chain content) {
    if (content.empty()) return content;
    std::array<char, 18> line{};
    char* end = std::to_chars(line.data(), line.data() + 16, content.size(), 16).ptr;
    *end++ = '\r';
    *end++ = '\n';
    io::Chain chunk(std::string_view(line.data(), end));
    chunk.append(std::move(content));
    chunk.append_copy("\r\n");
    return chunk;
}

}  // namespace portico::http
