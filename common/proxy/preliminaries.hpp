// What a request needs before its exchange, if it has not come to a listener of plain HTTP.
#pragma once

#include "portico/proxy/listener.hpp"
#include "query.hpp"

namespace portico::proxy {

struct Context;

// Makes a CONNECT of the TLS hello that the stream begins with, which stays unread.
io::Task<Failure> ask_by_hello(io::Stream& stream, Query& query);

// An intercepted request may use the cache only if DNS has the address that it dialled for its Host.
io::Task<> verify_host(Context& context, Query& query);

}  // namespace portico::proxy
