#include <gtest/gtest.h>

#include "portico/http/head_writer.hpp"
#include "tests/support/messages.hpp"

namespace portico::http {
namespace {

using namespace std::string_literals;

std::string start_line_of(const Request& request) {
    return fmt::format("{}|{}", request.method_name, request.target);
}

std::string start_line_of(const Response& response) {
    return fmt::format("{}|{}", response.status, response.reason);
}

// What the parser makes of text that arrives as `first` bytes and then in pieces of `then`.
template <typename Message>
std::string read_head(std::string_view text, std::size_t first, std::size_t then) {
    HeadParser parser;
    io::Chain input;
    Message message;
    ParseResult result;
    for (std::size_t size = first; result.needs_more() && !text.empty(); size = then) {
        const std::string_view piece = text.substr(0, size);
        text.remove_prefix(piece.size());
        // A piece may be a buffer of its own, or lengthen the last one.
        first % 2 == 0 ? input.append_copy(piece) : input.append(io::Chain(piece));
        result = parser.parse(input, message);
    }
    if (!result.complete) return std::string(describe(result.error));
    std::string summary = start_line_of(message) + (message.version == Version::http_1_0 ? "|1.0" : "|1.1");
    for (const Field& field : message.fields) summary += fmt::format("|{}={}", field.name, field.value);
    return summary + '>' + input.to_string().append(text);
}

template <typename Message>
void expect_at_every_split(const std::string& text, std::string_view expected) {
    for (std::size_t first = 1; first <= text.size(); ++first) {
        for (const std::size_t then : {1UL, 3UL, SIZE_MAX}) {
            ASSERT_EQ(read_head<Message>(text, first, then), expected)
                << printable(text) << " split at " << first;
        }
    }
}

TEST(HeadParser, ReadsRequests) {
    for (const auto& [text, expected] : std::vector<std::pair<std::string, std::string>>{
             {"GET / HTTP/1.0\r\n\r\n", "GET|/|1.0>"},
             {"\r\n\r\nM-SEARCH * HTTP/1.9\r\n\r\nnext", "M-SEARCH|*|1.1>next"},
             {"PUT /\xc3\xa9?a HTTP/1.1\r\nA:\t b\tc \r\nEmpty:\r\na:\xff:\r\n\r\n\r\n",
              "PUT|/\xc3\xa9?a|1.1|A=b\tc|Empty=|a=\xff:>\r\n"},
         }) {
        expect_at_every_split<Request>(text, expected);
    }
}

TEST(HeadParser, RefusesMalformedRequests) {
    using enum SyntaxError;
    const std::string line = "GET / HTTP/1.1\r\n";
    for (const auto& [text, error] : std::vector<std::pair<std::string, SyntaxError>>{
             {"GET /", bad_request_line},
             {" / HTTP/1.1", bad_request_line},
             {"GET  / HTTP/1.1", bad_request_line},
             {"GET\t/ HTTP/1.1", bad_request_line},
             {"GET /a b HTTP/1.1", bad_request_line},
             {"GET /\x7f HTTP/1.1", bad_request_line},
             {"GET / http/1.1", bad_request_line},
             {"GET / HTTP/1.10", bad_request_line},
             {"GET / HTTP/1.1 ", bad_request_line},
             {"\rGET / HTTP/1.1", bad_request_line},
             {std::string(33, 'A') + " / HTTP/1.1", bad_request_line},
             {"PRI * HTTP/2.0", unsupported_version},
             {"GET / HTTP/1.1\nA: b", bad_line_ending},
             {line + "A: b\nC: d", bad_line_ending},
             {line + "A: b\rC: d", bad_line_ending},
             {line + "\n", bad_line_ending},
             {line + "A : b", bad_field_name},
             {line + ": b", bad_field_name},
             {line + "A", bad_field_name},
             {line + "\xc3\xa9: b", bad_field_name},
             {line + "A: b\0c"s, bad_field_value},
             {line + " A: b", folded_field},
             {line + "A: b\r\n\tc", folded_field},
         }) {
        expect_at_every_split<Request>(text + "\r\n\r\n", describe(error));
    }
}

TEST(HeadParser, ReadsResponses) {
    const std::string bad(describe(SyntaxError::bad_status_line));
    for (const auto& [text, expected] : std::vector<std::pair<std::string, std::string>>{
             {"HTTP/1.1 404 Not Found\r\nA: b\r\n\r\nbody", "404|Not Found|1.1|A=b>body"},
             {"HTTP/1.1 200\r\n\r\n", "200||1.1>"},
             {"HTTP/1.0 999 \nA : b\n\n\n", "999||1.0|A=b>\n"},
             {"HTTP/1.1 099 Low\r\n\r\n", bad},
             {"HTTP/1.1 2000 OK\r\n\r\n", bad},
             {"HTTP/1.1 20 OK\r\n\r\n", bad},
             {"ICY 200 OK\r\n\r\n", bad},
         }) {
        expect_at_every_split<Response>(text, expected);
    }
}

TEST(HeadParser, RepairsResponses) {
    const std::string unshared = "|Cache-Control=private, no-store|CDN-Cache-Control=private, no-store";
    for (const auto& [lines, fields] : std::vector<std::pair<std::string, std::string>>{
             {"A: b\r\n c\n\t d", "|A=b c d"},
             {"Cache-Control: max-age=5,\r\n private", "|Cache-Control=max-age=5, private"},
             {"Content-Length:\r\n 4", "|Content-Length=4"},
             {" A: b", ""},
             {"no colon", ""},
             {"A b: c\r\n d", ""},
             {": b", ""},
             {"A: b\0c"s, ""},
             {"A: b\rc", ""},
             {"Cache-Control: private\x01", unshared},
             {"Cache Control: private", unshared},
             {" Cache-Control: private", unshared},
             {"A: b\rCache-Control: private", unshared},
             {"Set-Cookie a=b", unshared},
             {"Vary: \x7f", "|Vary=*"},
         }) {
        // What replaces a lost field comes last.
        const bool replaces = fields == unshared || fields == "|Vary=*";
        expect_at_every_split<Response>(
            "HTTP/1.1 200 OK\r\n" + lines + "\r\nZ: z\r\n\r\n body",
            "200|OK|1.1" + (replaces ? "|Z=z" + fields : fields + "|Z=z") + "> body");
    }
    EXPECT_TRUE(testing::response_with("A: b\n c").repaired);
    EXPECT_FALSE(testing::response_with("A: b").repaired);
}

TEST(HeadParser, RefusesAResponseThatCannotDoWithoutAMalformedField) {
    using enum SyntaxError;
    for (const auto& [lines, error] : std::vector<std::pair<std::string, SyntaxError>>{
             {"Content-Length 5", bad_field_name},
             {" Content-Length: 5", folded_field},
             {"Transfer-Encoding: \x0b"
              "chunked",
              bad_field_value},
             {"A: b\rTransfer-Encoding: chunked", bad_line_ending},
             {"Content Encoding: gzip", bad_field_name},
         }) {
        expect_at_every_split<Response>("HTTP/1.1 200 OK\r\n" + lines + "\r\n\r\n", describe(error));
    }
    const std::string endless = "HTTP/1.1 200 OK\r\nA\r\n" + std::string(max_head_size, 'b');
    for (const std::size_t piece : {1460UL, SIZE_MAX})
        EXPECT_EQ(read_head<Response>(endless, piece, piece), describe(head_too_large));
}

TEST(HeadParser, JudgesEveryByteAtEveryPlaceInAVector) {
    for (int byte = 0; byte < 256; ++byte) {
        for (std::size_t place = 1; place < 35; ++place) {
            std::string run(36, 'x');
            run[place] = static_cast<char>(byte);
            const auto accepts = [](const std::string& text) {
                io::Chain input(text);
                Request request;
                return HeadParser().parse(input, request).complete;
            };
            const bool visible = byte > ' ' && byte != 0x7f;
            ASSERT_EQ(accepts("GET " + run + " HTTP/1.1\r\n\r\n"), visible) << byte;
            ASSERT_EQ(accepts("GET / HTTP/1.1\r\nA: " + run + "\r\n\r\n"),
                      visible || byte == ' ' || byte == '\t')
                << byte;
        }
    }
}

TEST(HeadParser, KeepsItsLimitsExactly) {
    const auto with_target = [](std::size_t size) {
        return "GET " + std::string(size, '/') + " HTTP/1.1\r\n\r\n";
    };
    const auto with_size = [](std::size_t size) {
        return "GET / HTTP/1.1\r\nA:" + std::string(size - 22, 'b') + "\r\n\r\n";
    };
    const auto with_fields = [](std::size_t count) {
        std::string text = "GET / HTTP/1.1\r\n";
        while (count-- > 0) text += "A:\r\n";
        return text + "\r\n";
    };
    for (const std::size_t piece : {1459UL, 1460UL, SIZE_MAX}) {
        const auto read = [piece](const std::string& text) { return read_head<Request>(text, piece, piece); };
        for (const auto& text :
             {with_target(max_target_size), with_size(max_head_size), with_fields(max_fields)}) {
            EXPECT_TRUE(read(text + "next").ends_with(">next"));
        }
        EXPECT_EQ(read(with_target(max_target_size + 1)), describe(SyntaxError::target_too_long));
        EXPECT_EQ(read(with_size(max_head_size + 1)), describe(SyntaxError::head_too_large));
        EXPECT_EQ(read(with_fields(max_fields + 1)), describe(SyntaxError::too_many_fields));
        // Without waiting for an end that may never come.
        EXPECT_EQ(read("GET " + std::string(16 << 10, '/')), describe(SyntaxError::target_too_long));
        EXPECT_EQ(read(with_size(100 << 10).substr(0, max_head_size)), describe(SyntaxError::head_too_large));
    }
    EXPECT_EQ(status_for(SyntaxError::target_too_long), 414U);
    EXPECT_EQ(status_for(SyntaxError::too_many_fields), 431U);
}

TEST(HeadParser, StartsAfreshAfterEachHead) {
    HeadParser parser;
    Request request;
    io::Chain input("DELETE /1 HTTP/1.1\r\nHo");
    EXPECT_TRUE(parser.parse(input, request).needs_more());
    input.append(io::Chain("st: a\r\n\r\nget /2 HTTP/1.1\r\n\r\n"));
    ASSERT_TRUE(parser.parse(input, request).complete);
    EXPECT_EQ(request.method, Method::remove);
    EXPECT_EQ(request.raw.bytes, "DELETE /1 HTTP/1.1\r\nHost: a\r\n\r\n");
    ASSERT_TRUE(parser.parse(input, request).complete);
    EXPECT_EQ(request.method, Method::other);
    EXPECT_FALSE(request.fields.has(FieldId::host));
}

TEST(HeadParser, ReadsOurOwnHeadIntoAUsedResponse) {
    Response response = testing::response_with("Age: 1");
    ASSERT_TRUE(parse_own_head(testing::response_with("Via: a").raw, response));
    EXPECT_EQ(response.fields.size(), 1U);
}

TEST(Fields, AreKnownByNameInAnyCase) {
    EXPECT_EQ(identify_field("aUTHORIZATION"), FieldId::authorization);
    EXPECT_EQ(identify_field("ETag"), FieldId::etag);
    EXPECT_EQ(identify_field("X-Forwarded-For"), FieldId::x_forwarded_for);
    for (const char* name : {"Content_Length", "Content-Lengthh", "Hoot", "T"})
        EXPECT_EQ(identify_field(name), FieldId::other);
}

TEST(Fields, SplitListsOutsideQuotes) {
    std::string elements;
    testing::request_with("Via: ,a , \"b,\\\",c\",,\nAge: 1\nVia: d")
        .fields.for_each_element(FieldId::via,
                                 [&](std::string_view element) { elements.append(element) += '|'; });
    EXPECT_EQ(elements, "a|\"b,\\\",c\"|d|");
}

TEST(Fields, ListedByConnectionAreNeitherSeenNorForwarded) {
    const Request request = testing::request_with(
        "Connection: RANGE, x-a, host, content-length\nRange: r\nX-A: 1\nHost: h\nContent-Length: 0\nTE: "
        "t\nVia: v\nX-B: 2");
    EXPECT_FALSE(request.fields.has(FieldId::range));
    EXPECT_EQ(request.fields.first("x-a"), std::nullopt);
    EXPECT_EQ(request.fields.first("te"), "t");
    HeadWriter head;
    head.end_to_end_fields(request.fields, {FieldId::via});
    EXPECT_EQ(head.finish().to_string(), testing::head_text("Host: h\nContent-Length: 0\nX-B: 2"));
}

TEST(Head, PersistsByVersionAndConnection) {
    for (const auto& [lines, persistent] :
         {std::pair{"GET / HTTP/1.1", true},
          {"GET / HTTP/1.1\nConnection: a, Close", false},
          {"GET / HTTP/1.0", false},
          {"GET / HTTP/1.0\nConnection: Keep-Alive", true},
          {"GET / HTTP/1.0\nConnection: keep-alive\nConnection: close", false}}) {
        EXPECT_EQ(testing::parsed<Request>(lines).persistent(), persistent) << lines;
    }
}

TEST(HeadWriter, ForwardsFieldsInOneFormHoweverTheyCame) {
    const Request request = testing::request_with(
        "Host: h\nA: 1\nB:2\nC: 3\nD:  4\nE: 5 \nF: 6\nTE: t\nG: 7\nH: \nI: 8\t\nJ: \t9\nK: a\tb");
    HeadWriter head;
    head.end_to_end_fields(request.fields, {});
    EXPECT_EQ(
        head.finish().to_string(),
        testing::head_text("Host: h\nA: 1\nB: 2\nC: 3\nD: 4\nE: 5\nF: 6\nG: 7\nH: \nI: 8\nJ: 9\nK: a\tb"));
}

TEST(HeadWriter, GrowsAsNeeded) {
    const std::string value(200'000, 'v');
    HeadWriter head(1);
    head.status_line(200, "OK");
    head.field("A", value, UINT64_MAX);
    EXPECT_EQ(head.finish().to_string(), "HTTP/1.1 200 OK\r\nA: " + value + "18446744073709551615\r\n\r\n");
}

}  // namespace
}  // namespace portico::http
