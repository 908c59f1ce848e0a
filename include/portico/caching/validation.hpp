// Validators and conditional requests (RFC 9110, sections 8.8 and 13; RFC 9111, 4.3).
#pragma once

#include "portico/http/message.hpp"
#include "portico/http/outgoing_fields.hpp"

namespace portico::caching {

bool has_validator(const http::Response& response);
// Whether equal validators promise equal bytes, so that parts fetched at different times may be joined.
bool has_strong_validator(const http::Response& response);
// Whether both are provably the same sequence of bytes.
bool same_representation(const http::Response& stored, const http::Response& other);

// Whether a client's If-None-Match or If-Modified-Since makes the answer a 304.
bool is_not_modified(const http::Request& request, const http::Response& stored);
// Whether a client's If-Match or If-Unmodified-Since, if any, is sure to hold for `stored`.
bool meets_preconditions(const http::Request& request, const http::Response& stored);

// Whether a 304 to the client's own conditions could only be about `stored`.
bool asks_only_about(const http::Request& request, const http::Response& stored);

// Whether If-Range, if any, lets the Range apply.
bool range_applies(const http::Request& request, const http::Response& stored);

// The fields with which the cache asks whether `stored` is still current.
void add_conditions(http::OutgoingFields& fields, const http::Response& stored);
// Whether the 304, or the 200 to a HEAD, that came back is about `stored`.
bool confirms(const http::Response& update, const http::Response& stored);

}  // namespace portico::caching
