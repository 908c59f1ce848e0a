// Whatever message Portico accepts, an independent parser must read the same way.
#include <gmock/gmock.h>

#include <boost/beast/http/basic_parser.hpp>
#include <random>

#include "portico/http/body.hpp"
#include "tests/unit/support/messages.hpp"

namespace portico::http {
namespace {

namespace beast = boost::beast;

struct Reading {
    std::string start_line;
    std::string fields;
    std::string content;
    std::size_t consumed = 0;

    std::string text() const {
        return printable(fmt::format("{}|{}|{}|{}", start_line, fields, content, consumed));
    }
};

template <bool IsRequest>
class BeastReader final : beast::http::basic_parser<IsRequest> {
  public:
    const Reading& reading() const { return reading_; }

    beast::error_code read(std::string_view text) {
        this->eager(true);
        this->body_limit(UINT64_MAX);
        beast::error_code error;
        while (!error && !this->is_done() && reading_.consumed < text.size()) {
            const std::string_view rest = text.substr(reading_.consumed);
            reading_.consumed += this->put(boost::asio::const_buffer(rest.data(), rest.size()), error);
        }
        if (!error && !this->is_done()) this->put_eof(error);
        return error;
    }

  private:
    using Text = beast::string_view;
    using Code = beast::error_code;
    using Length = boost::optional<std::uint64_t>;

    void on_request_impl(beast::http::verb, Text method, Text target, int version, Code&) override {
        reading_.start_line = fmt::format("{} {} {}", method.to_string(), target.to_string(), version);
    }
    void on_response_impl(int status, Text, int version, Code&) override {
        reading_.start_line = fmt::format("{} {}", status, version);
    }
    void on_field_impl(beast::http::field, Text name, Text value, Code&) override {
        if (!in_body_) reading_.fields += fmt::format("{}={}\n", name.to_string(), value.to_string());
    }
    void on_header_impl(Code&) override { in_body_ = true; }
    std::size_t on_body_impl(Text bytes, Code&) override {
        reading_.content += bytes.to_string();
        return bytes.size();
    }
    std::size_t on_chunk_body_impl(std::uint64_t, Text bytes, Code& error) override {
        return on_body_impl(bytes, error);
    }
    void on_body_init_impl(const Length&, Code&) override {}
    void on_chunk_header_impl(std::uint64_t, Text, Code&) override {}
    void on_finish_impl(Code&) override {}

    Reading reading_;
    bool in_body_ = false;
};

// Nothing if Portico refuses it.
template <typename Message>
std::optional<Reading> our_reading(std::string_view text) {
    io::Chain input(text);
    Message message;
    if (!HeadParser().parse(input, message).complete) return std::nullopt;
    Reading reading;
    Framing framing;
    const int version = message.version == Version::http_1_0 ? 10 : 11;
    if constexpr (std::is_same_v<Message, Request>) {
        reading.start_line = fmt::format("{} {} {}", message.method_name, message.target, version);
        framing = framing_of(message);
    } else {
        reading.start_line = fmt::format("{} {}", message.status, version);
        framing = framing_of(message, Method::get);
    }
    for (const Field& field : message.fields)
        reading.fields += fmt::format("{}={}\n", field.name, field.value);
    BodyDecoder decoder(framing);
    reading.content = decoder.decode(input, true).to_string();
    reading.consumed = text.size() - input.size();
    if (framing.error != SyntaxError::none || !decoder.done()) return std::nullopt;
    return reading;
}

std::string mutated(std::string text, std::mt19937& random) {
    constexpr std::array insertions{"\r",
                                    "\n",
                                    "\r\n",
                                    " ",
                                    "\t",
                                    ":",
                                    ";",
                                    ",",
                                    "\"",
                                    "\\",
                                    "=",
                                    "0",
                                    "1",
                                    "f",
                                    "chunked",
                                    "Content-Length: 3\r\n",
                                    "Transfer-Encoding: chunked\r\n"};
    for (auto edits = 1 + random() % 3; edits > 0; --edits) {
        const std::size_t at = random() % text.size();
        const auto edit = random() % 4;
        if (edit == 0) text[at] = static_cast<char>(random());
        if (edit == 1) text.erase(at, 1 + random() % 3);
        if (edit >= 2) text.insert(at, insertions[random() % insertions.size()]);
    }
    return text;
}

// Where Beast refuses what Portico tolerates on purpose and never passes on.
bool is_known_strictness(beast::error_code error, std::string_view text, bool is_request) {
    using Error = beast::http::error;
    const auto matches = [&](const char* pattern) {
        return ::testing::Value(std::string(text), ::testing::ContainsRegex(pattern));
    };
    if (error == Error::bad_method) return text.starts_with("\r\n");
    if (error == Error::bad_version) return matches("HTTP/1\\.[2-9]");
    if (error == Error::bad_status) return matches("^HTTP/1\\.. ...\r?\n");
    if (error == Error::bad_chunk_extension) return matches("\r\n\r\n.*[ \t]\r\n");
    // In a trailer, which is dropped.
    if (error == Error::bad_content_length || error == Error::bad_transfer_encoding) {
        return matches("\r\n\r\n.*(Content-Length|Transfer-Encoding):");
    }
    const std::string head(text.substr(0, text.find("\r\n\r\n")));
    return !is_request && ::testing::Value(head, ::testing::ContainsRegex("[^\r]\n|[ \t]:"));
}

template <typename Message>
void compare_with_beast(const std::string& start_line) {
    constexpr std::array rests{
        "Host: a\r\nAccept:  */* \r\nEmpty:\r\n\r\nnext",
        "Content-Length: 11\r\nA: b\r\n\r\nhello worldnext",
        "Transfer-Encoding: chunked\r\n\r\n5\r\nhello\r\nA;a=b;c=\"d\"\r\n0123456789\r\n0\r\nT: "
        "v\r\n\r\nnext\r\n\r\n",
    };
    constexpr bool is_request = std::is_same_v<Message, Request>;
    std::mt19937 random(1);
    int compared = 0;
    for (int i = 0; i < 60'000; ++i) {
        const std::string text = mutated(start_line + rests[i % rests.size()], random);
        const auto ours = our_reading<Message>(text);
        if (!ours) continue;
        BeastReader<is_request> reader;
        const beast::error_code error = reader.read(text);
        if (error && is_known_strictness(error, text, is_request)) continue;
        ASSERT_FALSE(error) << error.message() << ": " << printable(text);
        ASSERT_EQ(ours->text(), reader.reading().text()) << printable(text);
        ++compared;
    }
    EXPECT_GT(compared, 5000);
}

TEST(Beast, ReadsOurRequestsTheSameWay) {
    compare_with_beast<Request>("POST /a?b HTTP/1.1\r\n");
}

TEST(Beast, ReadsOurResponsesTheSameWay) {
    compare_with_beast<Response>("HTTP/1.1 200 OK\r\n");
}

}  // namespace
}  // namespace portico::http
