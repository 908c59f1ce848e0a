// HTTP's syntax in both directions, against Boost.Beast and against itself, and the values of its fields.
#include "portico/caching/freshness.hpp"
#include "portico/http/date.hpp"
#include "portico/http/range.hpp"
#include "portico/http/url.hpp"
#include "target.hpp"
#include "tests/support/beast.hpp"

namespace portico::fuzz {
namespace {

void read_value(std::string_view value) {
    if (const auto date = http::parse_date(value))
        require(http::parse_date(http::DateText(*date).view()) == date, "a date is read back");
    for (const http::ByteRange& range : http::satisfiable_ranges(http::parse_range(value), 1000))
        require(range.begin < range.end && range.end <= 1000, "a range lies within its object");
    if (const auto part = http::parse_content_range(value))
        require(part->range.begin < part->range.end, "a part is not empty");
    http::redacted(value);
    static const http::Url base = *http::Url::parse("http://a/b/c?d");
    if (const auto url = base.resolve(value)) {
        const auto again = http::Url::parse(url->text());
        require(again && again->text() == url->text(), "a URL is read back");
        require(url->text().find_first_of(" \r\n#") == std::string_view::npos,
                "a URL cannot spell a slice's key");
        require(url->authority().find('@') == std::string_view::npos, "a URL has no userinfo");
        require(http::redacted(url->text()) == url->text(), "a URL has nothing to redact");
        PoolString storage;
        url->canonical(storage);
    }
}

// The head and the content, if it is whole.
template <typename Message>
std::optional<std::string> read_in_pieces(std::string_view text, std::size_t piece_size) {
    io::Chain input;
    const auto feed = [&] {
        input.append(io::Chain(text.substr(0, piece_size)));
        text.remove_prefix(std::min(piece_size, text.size()));
    };
    Message message;
    http::HeadParser parser;
    http::ParseResult result;
    for (; result.needs_more() && !text.empty(); result = parser.parse(input, message)) feed();
    if (!result.complete) return std::nullopt;
    http::Framing framing;
    if constexpr (std::is_same_v<Message, http::Request>) {
        framing = http::framing_of(message);
        caching::request_directives(message.fields);
    } else {
        framing = http::framing_of(message, http::Method::get);
        caching::terms_of(message, caching::arrival_of(message, WallTime(), WallTime()), true);
    }
    if (piece_size == SIZE_MAX) {
        for (const http::Field& field : message.fields) read_value(field.value);
    }
    std::string whole(message.raw.bytes);
    http::BodyDecoder body(framing);
    for (; !text.empty(); feed()) whole += body.decode(input, false).to_string();
    whole += body.decode(input, true).to_string();
    return body.done() ? std::optional(whole) : std::nullopt;
}

template <typename Message>
void read_message(std::string_view text) {
    const std::string difference = http::difference_from_beast<Message>(text).value_or("");
    require(difference.empty(), difference);
    require(read_in_pieces<Message>(text, SIZE_MAX) == read_in_pieces<Message>(text, 1 + text.size() % 13),
            "it does not matter how a message is cut up");
}

std::vector<std::string> http_examples() {
    return {
        "GET http://a:81/b/../%7e?c HTTP/1.1\r\nRange: bytes=0-1,-5\r\nCache-Control: max-stale=5\r\n\r\n",
        "POST / HTTP/1.0\r\nContent-Length: 5\r\nConnection: keep-alive\r\nA: //[::1]/x\r\n\r\nhellonext",
        "PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n5;a=\"b\"\r\nhello\r\n0\r\nT: v\r\n\r\nnext",
        "HTTP/1.1 206 OK\r\nContent-Range: bytes 0-1/9\r\nContent-Length: 2\r\nAge: 4\r\n\r\nabnext",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nCDN-Cache-Control: max-age=5\r\n\r\n0\r\n\r\n",
        "HTTP/1.0 200 OK\r\nDate: Sun, 06 Nov 1994 08:49:37 GMT\r\nETag: W/\"a\"\r\n\r\nall",
        "HTTP/1.1 200 OK\r\nA: b\r\n c\r\nno colon\r\nVary: \x01\r\nContent-Length: 2, 2\r\n\r\nabnext",
        "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked, chunked\r\n\r\n0\r\n\r\n",
        "HTTP/1.1 304 OK\r\nExpires: Sunday, 06-Nov-94 08:49:37 GMT\r\n\r\n"};
}

}  // namespace

const Target http_target{"http",
                         [](std::string_view input) {
                             read_message<http::Request>(input);
                             read_message<http::Response>(input);
                         },
                         http_examples};

}  // namespace portico::fuzz
