#include "portico/http/head_parser.hpp"

#include <algorithm>
#include <cstring>
#include <type_traits>

#include "characters.hpp"
#include "head_repair.hpp"

namespace portico::http {
namespace {

constexpr std::size_t max_method_size = 32;
constexpr std::size_t max_request_line_size = max_method_size + max_target_size + 16;

// Reads a head from contiguous text. Each step returns false to stop, with an error or for lack of input.
class HeadReader {
  public:
    HeadReader(std::string_view text, std::size_t field_limit)
        : begin_(text.data()), at_(begin_), end_(begin_ + text.size()), field_limit_(field_limit) {}

    bool read(Request& request) { return request_line(request) && field_lines(request.fields); }
    bool read(Response& response) {
        // Old origins end lines with LF alone and put space before a colon. Their heads are written anew, so
        // the next hop cannot read them differently (RFC 9112, 2.2 and 5.1).
        tolerant_ = true;
        response.repaired = false;
        return status_line(response) && field_lines(response.fields);
    }
    SyntaxError error() const { return error_; }
    std::size_t consumed() const { return static_cast<std::size_t>(at_ - begin_); }

  private:
    bool fail(SyntaxError error) {
        error_ = error;
        return false;
    }

    std::string_view advance_to(const char* stop) { return {std::exchange(at_, stop), stop}; }

    bool expect(char c, SyntaxError otherwise) {
        if (at_ == end_) return false;
        return *at_++ == c || fail(otherwise);
    }

    bool digit(unsigned& value, SyntaxError otherwise) {
        if (at_ == end_) return false;
        if (!is_digit(*at_)) return fail(otherwise);
        value = value * 10 + static_cast<unsigned>(*at_++ - '0');
        return true;
    }

    bool skip(std::string_view expected) {
        const bool is_there = static_cast<std::size_t>(end_ - at_) >= expected.size() &&
                              std::memcmp(at_, expected.data(), expected.size()) == 0;
        if (is_there) at_ += expected.size();
        return is_there;
    }

    bool line_end(SyntaxError otherwise) {
        if (skip("\r\n")) return true;
        if (at_ != end_ && *at_ == '\n')
            return tolerant_ ? expect('\n', otherwise) : fail(SyntaxError::bad_line_ending);
        return expect('\r', otherwise) && expect('\n', SyntaxError::bad_line_ending);
    }

    bool version(Version& result, SyntaxError otherwise) {
        result = Version::http_1_1;
        if (skip("HTTP/1.1")) return true;
        for (const char c : std::string_view("HTTP/")) {
            if (!expect(c, otherwise)) return false;
        }
        unsigned major = 0;
        unsigned minor = 0;
        if (!digit(major, otherwise) || !expect('.', otherwise) || !digit(minor, otherwise)) return false;
        result = minor == 0 ? Version::http_1_0 : Version::http_1_1;
        return major == 1 || fail(SyntaxError::unsupported_version);
    }

    bool request_line(Request& request) {
        constexpr SyntaxError bad = SyntaxError::bad_request_line;
        request.method_name = advance_to(skip_token(at_, end_));
        if (request.method_name.size() > max_method_size) return fail(bad);
        if (!expect(' ', bad)) return false;
        request.method = identify_method(request.method_name);
        request.target = advance_to(skip_visible(at_, end_));
        if (request.target.size() > max_target_size) return fail(SyntaxError::target_too_long);
        if (!expect(' ', bad)) return false;
        if (request.method_name.empty() || request.target.empty()) return fail(bad);
        return version(request.version, bad) && line_end(bad);
    }

    bool status_line(Response& response) {
        constexpr SyntaxError bad = SyntaxError::bad_status_line;
        unsigned status = 0;
        if (!version(response.version, bad) || !expect(' ', bad)) return false;
        if (!digit(status, bad) || !digit(status, bad) || !digit(status, bad)) return false;
        const std::string_view rest = advance_to(skip_field_text(at_, end_));
        if (status < 100 || (!rest.empty() && rest.front() != ' ')) return fail(bad);
        response.status = static_cast<std::uint16_t>(status);
        response.reason = trim(rest);
        return line_end(bad);
    }

    // Takes a line of the form that nearly all have, or leaves it to the careful reading.
    static const char* plain_line(const char* at, const char* end, Fields& fields) {
        const char* const colon = skip_token(at, end);
        if (colon == at || end - colon < 5 || colon[0] != ':' || colon[1] != ' ' || colon[2] == ' ')
            return nullptr;
        const char* const stop = skip_above<0x1f>(colon + 2, end);
        if (end - stop < 2 || stop[0] != '\r' || stop[1] != '\n' || stop[-1] == ' ') return nullptr;
        fields.add({at, colon}, {colon + 2, stop}, true);
        return stop + 2;
    }

    [[gnu::flatten]] bool field_lines(Fields& fields) {
        while (at_ != end_) {
            if (const char* next =
                    *at_ != '\r' && fields.size() < field_limit_ ? plain_line(at_, end_, fields) : nullptr) {
                at_ = next;
                continue;
            }
            if (*at_ == '\r' || *at_ == '\n') return line_end(SyntaxError::bad_line_ending);
            if (*at_ == ' ' || *at_ == '\t') return fail(SyntaxError::folded_field);
            if (fields.size() == field_limit_) return fail(SyntaxError::too_many_fields);
            const std::string_view name = advance_to(skip_token(at_, end_));
            if (name.empty()) return fail(SyntaxError::bad_field_name);
            while (tolerant_ && at_ != end_ && (*at_ == ' ' || *at_ == '\t')) ++at_;
            if (!expect(':', SyntaxError::bad_field_name)) return false;
            const std::string_view value = advance_to(skip_field_text(at_, end_));
            if (!line_end(SyntaxError::bad_field_value)) return false;
            fields.add(name, trim(value));
        }
        return false;
    }

    const char* begin_;
    const char* at_;
    const char* end_;
    std::size_t field_limit_;
    bool tolerant_ = false;
    SyntaxError error_ = SyntaxError::none;
};

bool is_in_a_field_line(SyntaxError error) {
    using enum SyntaxError;
    return error == folded_field || error == bad_field_name || error == bad_field_value ||
           error == bad_line_ending;
}

// `text` begins `input`, and has `error`.
ParseResult parse_repaired(io::Chain& input, std::string_view text, SyntaxError error, Response& response) {
    RepairedHead head = repair_head(text);
    if (head.consumed == 0)
        return {false, text.size() == max_head_size ? SyntaxError::head_too_large : SyntaxError::none};
    if (head.text.bytes.empty()) return {false, error};
    response.fields = {};
    HeadReader reader(head.text.bytes, max_fields);
    if (!reader.read(response)) return {false, reader.error()};
    response.fields.apply_connection_options();
    response.raw = std::move(head.text);
    response.repaired = true;
    input.drop(head.consumed);
    return {true};
}

template <typename Message>
ParseResult parse_prefix(io::Chain& input, std::size_t length, Message& message) {
    io::Slice text = input.gather(std::min(length, max_head_size));
    message.fields = {};
    // As many as a browser sends.
    message.fields.reserve(20);
    HeadReader reader(text.bytes, max_fields);
    if (!reader.read(message)) {
        if constexpr (std::is_same_v<Message, Response>) {
            if (is_in_a_field_line(reader.error()))
                return parse_repaired(input, text.bytes, reader.error(), message);
        }
        const bool over_limit = reader.error() == SyntaxError::none && text.bytes.size() == max_head_size;
        return {false, over_limit ? SyntaxError::head_too_large : reader.error()};
    }
    message.fields.apply_connection_options();
    message.raw = {std::move(text.block), text.bytes.substr(0, reader.consumed())};
    input.drop(reader.consumed());
    return {true};
}

}  // namespace

std::size_t HeadParser::find_end(const io::Chain& input) {
    std::size_t slice_start = 0;
    for (const io::Slice& slice : input) {
        const std::string_view bytes = slice.bytes;
        while (searched_ < slice_start + bytes.size()) {
            const std::size_t lf = bytes.find('\n', searched_ - slice_start);
            if (lf == std::string_view::npos) {
                searched_ = slice_start + bytes.size();
                last_byte_ = bytes.back();
                break;
            }
            const std::size_t line_length = slice_start + lf - line_start_;
            line_start_ = searched_ = slice_start + lf + 1;
            if (line_length == 0 || (line_length == 1 && (lf > 0 ? bytes[lf - 1] : last_byte_) == '\r'))
                return searched_;
        }
        slice_start += bytes.size();
    }
    return 0;
}

template <typename Message>
ParseResult HeadParser::parse_message(io::Chain& input, Message& message) {
    if (input.empty()) return {};
    if (searched_ == 0) {
        const ParseResult in_place = parse_prefix(input, input.front().size(), message);
        if (!in_place.needs_more()) return in_place;
    }
    std::size_t length = find_end(input);
    if (length == 0) {
        const bool long_request_line = std::is_same_v<Message, Request> && line_start_ == 0;
        if (input.size() < (long_request_line ? max_request_line_size : max_head_size)) return {};
        // Parsing what there is names the limit that it broke.
        length = input.size();
    }
    *this = {};
    return parse_prefix(input, length, message);
}

ParseResult HeadParser::parse(io::Chain& input, Request& request) {
    // Some clients end a body with an extra line break (RFC 9112, 2.2).
    while (searched_ == 0 && input.front().starts_with('\r')) {
        if (input.size() == 1) return {};
        if (input.gather(2).bytes != "\r\n") break;
        input.drop(2);
    }
    return parse_message(input, request);
}

ParseResult HeadParser::parse(io::Chain& input, Response& response) {
    return parse_message(input, response);
}

bool parse_own_head(const io::Slice& text, Response& response) {
    HeadReader reader(text.bytes, SIZE_MAX);
    response.raw = text;
    response.fields = {};
    // These are kept for long, so they get little more room than they need.
    response.fields.reserve(static_cast<std::size_t>(std::ranges::count(text.bytes, '\n')));
    return reader.read(response) && reader.consumed() == text.bytes.size();
}

}  // namespace portico::http
