#pragma once

#include <cstdint>
#include <string_view>

#include "portico/http/fields.hpp"
#include "portico/io/chain.hpp"

namespace portico::http {

enum class Version : std::uint8_t { http_1_0, http_1_1 };

// `query` is any of the safe methods that ask with a body: PROPFIND, REPORT, SEARCH and QUERY.
enum class Method : std::uint8_t { get, head, post, put, remove, connect, options, trace, query, other };

Method identify_method(std::string_view name);

constexpr bool is_safe(Method method) {
    return method == Method::get || method == Method::head || method == Method::options ||
           method == Method::trace || method == Method::query;
}

constexpr bool is_idempotent(Method method) {
    return is_safe(method) || method == Method::put || method == Method::remove;
}

struct Head {
    // The whole head as it arrived, if that was by HTTP/1. It keeps every view below alive.
    io::Slice raw;
    Version version = Version::http_1_1;
    Fields fields;

    // Whether the sender will use the connection again (RFC 9112, 9.3).
    bool persistent() const noexcept {
        if (fields.lists(FieldId::connection, "close")) return false;
        return version == Version::http_1_1 || fields.lists(FieldId::connection, "keep-alive");
    }
};

struct Request : Head {
    Method method = Method::get;
    std::string_view method_name;
    std::string_view target;
};

struct Response : Head {
    std::uint16_t status = 0;
    std::string_view reason;
    // Its field lines were folded or malformed, and `raw` is what repair_head() made of them.
    bool repaired = false;

    bool interim() const noexcept { return status < 200; }
};

// Whether a response with this status has content, or would have had for GET.
constexpr bool status_has_content(unsigned status) {
    return status >= 200 && status != 204 && status != 304;
}

// For the statuses that Portico makes itself; otherwise empty.
std::string_view reason_phrase(unsigned status);

enum class SyntaxError : std::uint8_t {
    none,
    bad_request_line,
    bad_status_line,
    unsupported_version,
    bad_line_ending,
    bad_field_name,
    bad_field_value,
    folded_field,
    target_too_long,
    head_too_large,
    too_many_fields,
    bad_content_length,
    conflicting_framing,
    bad_transfer_coding,
    unsupported_transfer_coding,
    bad_chunk,
    cut_short,
    bad_host,
    bad_target,
    unsupported_scheme,
};

std::string_view describe(SyntaxError error);
// The status with which a request that has this error is refused.
unsigned status_for(SyntaxError error);

}  // namespace portico::http
