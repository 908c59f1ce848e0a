#include "portico/http/message.hpp"

namespace portico::http {

Method identify_method(std::string_view name) {
    if (name == "GET") return Method::get;
    if (name == "HEAD") return Method::head;
    if (name == "POST") return Method::post;
    if (name == "PUT") return Method::put;
    if (name == "DELETE") return Method::remove;
    if (name == "CONNECT") return Method::connect;
    if (name == "OPTIONS") return Method::options;
    if (name == "PROPFIND" || name == "REPORT" || name == "SEARCH" || name == "QUERY") return Method::query;
    return name == "TRACE" ? Method::trace : Method::other;
}

std::string_view reason_phrase(unsigned status) {
    // clang-format off
    switch (status) {
        case 100: return "Continue";
        case 102: return "Processing";
        case 200: return "OK";
        case 204: return "No Content";
        case 206: return "Partial Content";
        case 304: return "Not Modified";
        case 400: return "Bad Request";
        case 403: return "Forbidden";
        case 404: return "Not Found";
        case 405: return "Method Not Allowed";
        case 408: return "Request Timeout";
        case 409: return "Conflict";
        case 411: return "Length Required";
        case 413: return "Content Too Large";
        case 414: return "URI Too Long";
        case 416: return "Range Not Satisfiable";
        case 417: return "Expectation Failed";
        case 429: return "Too Many Requests";
        case 431: return "Request Header Fields Too Large";
        case 501: return "Not Implemented";
        case 502: return "Bad Gateway";
        case 503: return "Service Unavailable";
        case 504: return "Gateway Timeout";
        case 505: return "HTTP Version Not Supported";
        case 507: return "Insufficient Storage";
        case 508: return "Loop Detected";
        default: return "";
    }
    // clang-format on
}

std::string_view describe(SyntaxError error) {
    using enum SyntaxError;
    // clang-format off
    switch (error) {
        case none: break;
        case bad_request_line: return "the request line is not 'METHOD target HTTP/1.1'";
        case bad_status_line: return "the status line is not 'HTTP/1.1 NNN reason'";
        case unsupported_version: return "only HTTP/1.0 and HTTP/1.1 are spoken here";
        case bad_line_ending: return "a line does not end in CR LF";
        case bad_field_name: return "a header field's name is not a token followed by a colon";
        case bad_field_value: return "a header field's value holds a control character";
        case folded_field: return "a header line begins with white space";
        case target_too_long: return "the URL is longer than 15 KiB";
        case head_too_large: return "the header section is larger than 64 KiB";
        case too_many_fields: return "there are more than 256 header fields";
        case bad_content_length: return "Content-Length is not one number";
        case conflicting_framing: return "Transfer-Encoding comes with Content-Length, or in HTTP/1.0";
        case bad_transfer_coding: return "Transfer-Encoding does not end in one 'chunked'";
        case unsupported_transfer_coding: return "the only transfer coding supported is 'chunked'";
        case bad_chunk: return "the chunked body is malformed";
        case cut_short: return "the connection ended in the middle of the message";
        case bad_host: return "the host is missing, repeated or malformed";
        case bad_target: return "the request target is malformed";
        case unsupported_scheme: return "only http:// URLs can be fetched; use CONNECT for https://";
    }
    // clang-format on
    return "no error";
}

unsigned status_for(SyntaxError error) {
    using enum SyntaxError;
    if (error == target_too_long) return 414;
    if (error == head_too_large || error == too_many_fields) return 431;
    if (error == unsupported_transfer_coding || error == unsupported_scheme) return 501;
    return error == unsupported_version ? 505 : 400;
}

}  // namespace portico::http
