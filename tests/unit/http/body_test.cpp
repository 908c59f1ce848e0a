#include "portico/http/body.hpp"

#include <gtest/gtest.h>

#include "tests/support/messages.hpp"

namespace portico::http {
namespace {

using Kind = Framing::Kind;

constexpr Framing chunked{Kind::chunked};

Framing refusal(SyntaxError error) {
    return {Kind::none, 0, error};
}

std::string text_of(const Framing& framing) {
    return fmt::format("kind {}, length {}, {}, ambiguous {}", static_cast<int>(framing.kind), framing.length,
                       describe(framing.error), framing.ambiguous);
}

TEST(Framing, FollowsRfc9112) {
    const Framing bad_length = refusal(SyntaxError::bad_content_length);
    const Framing conflict = refusal(SyntaxError::conflicting_framing);
    const Framing bad_coding = refusal(SyntaxError::bad_transfer_coding);
    const Framing unsupported = refusal(SyntaxError::unsupported_transfer_coding);
    const Framing five{Kind::length, 5};
    const Framing large{Kind::length, 5'000'000'000};
    const Framing until_close{Kind::until_close};
    const Framing ambiguous_five{.kind = Kind::length, .length = 5, .ambiguous = true};
    const Framing ambiguous_chunks{.kind = Kind::chunked, .ambiguous = true};
    const struct {
        const char* fields;
        Framing request;
        Framing response;
    } cases[]{
        {"", {}, until_close},
        {"Content-Length: 005", five, five},
        {"Content-Length: 5000000000", large, large},
        {"Content-Length: 5\nConnection: content-length", five, five},
        {"Content-Length: 5\nContent-Length: 5", bad_length, five},
        {"Content-Length: 5\nContent-Length: 6", bad_length, bad_length},
        {"Content-Length: 5, 5", bad_length, ambiguous_five},
        {"Content-Length: 5, 6", bad_length, bad_length},
        {"Content-Length:", bad_length, bad_length},
        {"Content-Length: +5", bad_length, bad_length},
        {"Content-Length: -0", bad_length, bad_length},
        {"Content-Length: 0x5", bad_length, bad_length},
        {"Content-Length: 9223372036854775808", bad_length, bad_length},
        {"Content-Length: 18446744073709551621", bad_length, bad_length},
        {"Transfer-Encoding: Chunked", chunked, chunked},
        {"Transfer-Encoding: chunked\nConnection: transfer-encoding", chunked, chunked},
        {"Transfer-Encoding: chunked\nContent-Length: 5", conflict, ambiguous_chunks},
        {"Transfer-Encoding:\nContent-Length: 5", conflict, conflict},
        {"Transfer-Encoding: chunked\nTransfer-Encoding: chunked", bad_coding, ambiguous_chunks},
        {"Transfer-Encoding: chunked, gzip, chunked", bad_coding, bad_coding},
        {"Transfer-Encoding: chunked, identity", bad_coding, bad_coding},
        {"Transfer-Encoding: chunked;a=b", bad_coding, bad_coding},
        {"Transfer-Encoding: gzip", bad_coding, bad_coding},
        {"Transfer-Encoding: gzip, chunked", unsupported, unsupported},
        {"Transfer-Encoding: identity", bad_coding, until_close},
        {"Transfer-Encoding: \"chunked\"", bad_coding, bad_coding},
        {"Transfer-Encoding: a\", chunked", bad_coding, bad_coding},
        {"Transfer-Encoding: a chunked", bad_coding, bad_coding},
    };
    for (const auto& each : cases) {
        EXPECT_EQ(text_of(framing_of(testing::request_with(each.fields))), text_of(each.request))
            << each.fields;
        EXPECT_EQ(text_of(framing_of(testing::response_with(each.fields), Method::get)),
                  text_of(each.response))
            << each.fields;
    }
    EXPECT_EQ(framing_of(testing::parsed<Request>("PUT / HTTP/1.0\nTransfer-Encoding: chunked")).error,
              conflict.error);
}

TEST(Framing, SomeResponsesHaveNoBodyWhateverTheySay) {
    for (const auto& [status, method] : {std::pair{100U, Method::get},
                                         {204, Method::get},
                                         {304, Method::get},
                                         {200, Method::head},
                                         {200, Method::connect}}) {
        EXPECT_TRUE(framing_of(testing::response_with("Content-Length: 5", status), method).empty())
            << status;
    }
    EXPECT_EQ(framing_of(testing::response_with("Content-Length: 5", 403), Method::connect).length, 5U);
}

// "content>what follows", or the error. The connection ends after the second piece.
std::string read_body(const Framing& framing, std::string_view text, std::size_t split,
                      std::size_t limit = SIZE_MAX) {
    BodyDecoder decoder(framing);
    io::Chain input(text.substr(0, split));
    std::string content = decoder.decode(input, false, limit).to_string();
    input.append(io::Chain(text.substr(split)));
    while (!decoder.done() && decoder.error() == SyntaxError::none) {
        const io::Chain part = decoder.decode(input, true, limit);
        EXPECT_LE(part.size(), limit);
        content += part.to_string();
    }
    return decoder.done() ? content + '>' + input.to_string() : std::string(describe(decoder.error()));
}

void expect_body(const Framing& framing, std::string_view text, std::string_view expected) {
    for (std::size_t split = 0; split <= text.size(); ++split) {
        for (const std::size_t limit : {1UL, 4UL, SIZE_MAX}) {
            ASSERT_EQ(read_body(framing, text, split, limit), expected)
                << printable(text) << " split at " << split;
        }
    }
}

TEST(BodyDecoder, StopsAtTheEndOfTheBody) {
    expect_body({}, "next", ">next");
    expect_body({Kind::length, 0}, "next", ">next");
    expect_body({Kind::length, 5}, "hellonext", "hello>next");
    expect_body({Kind::until_close}, "hello", "hello>");
    expect_body(chunked, "0\r\n\r\nnext", ">next");
    expect_body(chunked, "00A\r\n0\r\n\r\n56789\r\n1  \r\n!\r\n000\r\nA: b\r\nC:\r\n\r\nnext",
                "0\r\n\r\n56789!>next");
    expect_body(chunked, "1;a\r\nx\r\n1 ; a = b ;c=\"d;\\\"\";e\r\ny\r\n0;z=\"\"\r\n\r\n", "xy>");
}

TEST(BodyDecoder, NeverTakesAPartForTheWhole) {
    const std::string_view whole = "2;a=\"b\"\r\nhi\r\n0\r\nA: b\r\n\r\n";
    for (std::size_t size = 0; size < whole.size(); ++size) {
        expect_body(chunked, whole.substr(0, size), describe(SyntaxError::cut_short));
    }
    expect_body({Kind::length, 5}, "hell", describe(SyntaxError::cut_short));
}

TEST(BodyDecoder, RefusesMalformedChunks) {
    for (const std::string line :
         {"", " 1", "+1", "-1", "0x1", "1 1", "g", "10000000000000001", "1\n", "1\rx", "1;a\nb", "1;", "1;=b",
          "1;a=", "1;a b", "1;a=b c", "1;a=\"b", "1;a=\"b\\", "1;a=\"b\"c"}) {
        expect_body(chunked, line + "\r\nx\r\n0\r\n\r\n", describe(SyntaxError::bad_chunk));
    }
    for (const char* text :
         {"1\r\nxy\r\n0\r\n\r\n", "1\r\nx\n0\r\n\r\n", "0\r\n\n", "0\r\nA: b\n\r\n", "0\r\n A: b\r\n\r\n",
          "0\r\nA\r\n\r\n", "0\r\nA : b\r\n\r\n", "0\r\nGET /a:b HTTP/1.1\r\n\r\n"}) {
        expect_body(chunked, text, describe(SyntaxError::bad_chunk));
    }
}

TEST(BodyDecoder, BoundsWhatIsNotContent) {
    const auto with_extension = [](std::size_t size) {
        return "1;" + std::string(size, 'a') + "\r\nx\r\n0\r\n\r\n";
    };
    const auto with_trailer = [](std::size_t size) {
        return "0\r\nA:" + std::string(size, 'b') + "\r\n\r\n";
    };
    EXPECT_EQ(read_body(chunked, with_extension(max_chunk_line_size - 4), 0), "x>");
    EXPECT_EQ(read_body(chunked, with_extension(max_chunk_line_size), 0), describe(SyntaxError::bad_chunk));
    EXPECT_EQ(read_body(chunked, with_trailer(max_head_size - 10), 0), ">");
    EXPECT_EQ(read_body(chunked, with_trailer(max_head_size), 0), describe(SyntaxError::bad_chunk));
}

TEST(Chunks, AreWrittenInHexAndNeverEmpty) {
    EXPECT_EQ(as_chunk(io::Chain("0123456789abcdef!")).to_string(), "11\r\n0123456789abcdef!\r\n");
    EXPECT_TRUE(as_chunk(io::Chain()).empty());
}

}  // namespace
}  // namespace portico::http
