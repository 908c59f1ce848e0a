// The head that is kept with an object (RFC 9111, 3.1 and 3.2). It is that of the whole object, without what
// each answer writes anew (length, Age) and without Set-Cookie, which goes only to the client it was sent to.
#pragma once

#include "portico/base/time.hpp"
#include "portico/http/message.hpp"

namespace portico::caching {

// Both return a whole head, with its empty line.
io::Slice head_to_store(const http::Response& response, WallTime received);
// `update`'s fields replace those of the same name, except those that describe the stored bytes. An update
// that would make the head larger than 128 KiB is left out.
io::Slice updated_head(const http::Response& stored, const http::Response& update, WallTime received);

}  // namespace portico::caching
