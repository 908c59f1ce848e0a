// Boost.Beast as a second opinion on HTTP's syntax.
#pragma once

#include <gmock/gmock.h>

#include <boost/beast/http/basic_parser.hpp>

#include "portico/http/body.hpp"
#include "tests/support/messages.hpp"

namespace portico::http {

namespace beast = boost::beast;

struct Reading {
    std::string start_line;
    std::string fields;
    std::string content;
    std::size_t consumed = 0;
    // The response as Portico would pass it on, if it had to repair the head or choose the framing.
    std::string rewritten;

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
        this->header_limit(UINT32_MAX);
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
        reading_.start_line = fmt::format("{} {} {}", std::string(method), std::string(target), version);
    }
    void on_response_impl(int status, Text, int version, Code&) override {
        reading_.start_line = fmt::format("{} {}", status, version);
    }
    void on_field_impl(beast::http::field, Text name, Text value, Code&) override {
        if (!in_body_) reading_.fields += fmt::format("{}={}\n", std::string(name), std::string(value));
    }
    void on_header_impl(Code&) override { in_body_ = true; }
    std::size_t on_body_impl(Text bytes, Code&) override {
        reading_.content += std::string(bytes);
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

inline std::string unambiguous_head(const Response& response, const Framing& framing) {
    if (!framing.ambiguous) return std::string(response.raw.bytes);
    std::string head = fmt::format("HTTP/1.1 {} OK\r\n", response.status);
    for (const Field& field : response.fields) {
        if (field.id != FieldId::content_length && field.id != FieldId::transfer_encoding)
            head += fmt::format("{}: {}\r\n", field.name, field.value);
    }
    if (framing.kind == Framing::Kind::chunked) return head + "Transfer-Encoding: chunked\r\n\r\n";
    return head + fmt::format("Content-Length: {}\r\n\r\n", framing.length);
}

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
        if (message.repaired || framing.ambiguous)
            reading.rewritten = unambiguous_head(message, framing) + input.to_string();
    }
    for (const Field& field : message.fields)
        reading.fields += fmt::format("{}={}\n", field.name, field.value);
    BodyDecoder decoder(framing);
    reading.content = decoder.decode(input, true).to_string();
    reading.consumed = text.size() - input.size();
    if (framing.error != SyntaxError::none || !decoder.done()) return std::nullopt;
    return reading;
}

// Where Beast refuses what Portico tolerates on purpose and never passes on.
inline bool is_known_strictness(beast::error_code error, std::string_view text, bool is_request) {
    using Error = beast::http::error;
    std::string whole(text);
    for (char& c : whole) c = c == '\0' ? '?' : to_lower(c);
    const auto matches = [&](const char* pattern) {
        return ::testing::Value(whole, ::testing::ContainsRegex(pattern));
    };
    if (error == Error::bad_value && matches("connection:")) return true;
    if (error == Error::bad_method) return text.starts_with("\r\n");
    if (error == Error::bad_version) return matches("http/1\\.[2-9]");
    if (error == Error::bad_status) return matches("^http/1\\.. ...\r?\n");
    if (error == Error::bad_chunk_extension) return matches("\r\n\r\n.*[ \t]\r\n");
    // In a trailer, or in a response that has no content. Both are dropped.
    if (error == Error::bad_content_length || error == Error::bad_transfer_encoding) {
        return matches("\r\n\r\n.*(content-length|transfer-encoding):|^http/1\\.. (1..|204|304)");
    }
    const std::string head(whole.substr(0, text.find("\r\n\r\n")));
    return !is_request && ::testing::Value(head, ::testing::ContainsRegex("[^\r]\n|[ \t]:"));
}

// Nothing if Portico refuses the message, or Beast is known to. Otherwise how they differ, if they do.
template <typename Message>
std::optional<std::string> difference_from_beast(std::string_view text) {
    constexpr bool is_request = std::is_same_v<Message, Request>;
    const auto ours = our_reading<Message>(text);
    if (!ours) return std::nullopt;
    if (!ours->rewritten.empty()) {
        // Nobody after Portico sees the original, so the two need agree only on what it is turned into.
        const auto again = our_reading<Message>(ours->rewritten);
        if (again && (!again->rewritten.empty() || again->content != ours->content))
            return "the rewritten response reads differently";
        return difference_from_beast<Message>(ours->rewritten);
    }
    BeastReader<is_request> reader;
    const beast::error_code error = reader.read(text);
    if (error && is_known_strictness(error, text, is_request)) return std::nullopt;
    if (error) return error.message();
    return ours->text() == reader.reading().text() ? ""
                                                   : ours->text() + " against " + reader.reading().text();
}

}  // namespace portico::http
