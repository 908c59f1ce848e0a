// A response's head, before the client's version of HTTP has framed it.
#pragma once

#include <optional>

#include "portico/http/message.hpp"
#include "portico/http/outgoing_fields.hpp"

namespace portico::proxy {

struct ResponseHead {
    explicit ResponseHead(unsigned code) : status(code), reason(http::reason_phrase(code)) {}
    // `response` must outlive it.
    ResponseHead(const http::Response& response, http::FieldSet except)
        : status(response.status), reason(response.reason) {
        fields.pass_on(response.fields, except);
    }
    // For a head that caching::head_to_store() made.
    static ResponseHead of_stored(const http::Response& stored) {
        ResponseHead head(stored, {});
        head.stored = &stored;
        return head;
    }

    unsigned status;
    std::string_view reason;
    http::OutgoingFields fields;
    // Of the content, also in answer to HEAD.
    std::optional<std::uint64_t> length;
    // The origin's fields, if it names protocols to change to.
    const http::Fields* upgrade = nullptr;
    // Set if the status and the fields passed on are just this head's, so that HTTP/1 can send its text.
    const http::Response* stored = nullptr;
};

}  // namespace portico::proxy
