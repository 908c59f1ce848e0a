// Passing bytes on without keeping them.
#pragma once

#include "fetch.hpp"

namespace portico::proxy {

// Sends the fetch's response to the client; after a 101 or a successful CONNECT, joins the two connections.
io::Task<> relay_response(Context& context, const Query& query, Fetch& fetch, Client& client,
                          Verdict verdict);

io::Task<> open_tunnel(Context& context, const QueryRef& query, Client& client);

// Has the sibling that is fetching the URL answer. False, with nothing sent, if that cannot be arranged.
io::Task<bool> hand_to_sibling(Context& context, const Query& query, Client& client);

}  // namespace portico::proxy
