// HTTP heads for tests, from text in which "\n" stands for CR LF and the empty line is left out.
#pragma once

#include <string>
#include <string_view>

#include "portico/base/error.hpp"
#include "portico/http/head_parser.hpp"

namespace portico::testing {

inline std::string head_text(std::string_view lines) {
    if (lines.ends_with('\n')) lines.remove_suffix(1);
    std::string text;
    for (const char c : lines) text += c == '\n' ? "\r\n" : std::string(1, c);
    return text + "\r\n\r\n";
}

template <typename Message>
Message parsed(std::string_view lines) {
    io::Chain input(head_text(lines));
    Message message;
    if (!http::HeadParser().parse(input, message).complete)
        throw Error("the test's head is malformed: {}", lines);
    return message;
}

inline http::Request request_with(std::string_view fields) {
    return parsed<http::Request>(fmt::format("GET / HTTP/1.1\n{}", fields));
}

inline http::Response response_with(std::string_view fields, unsigned status = 200) {
    return parsed<http::Response>(fmt::format("HTTP/1.1 {} Reason\n{}", status, fields));
}

}  // namespace portico::testing
