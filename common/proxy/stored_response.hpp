// Answering a request from a stored object: whole, as ranges, or with 304.
#pragma once

#include "lookup.hpp"

namespace portico::proxy {

struct Answer {
    Found object;
    Verdict verdict;
    // The origin's response to this very request, whose cookies go to this client alone.
    const http::Response* from_origin = nullptr;
    bool judge_conditions = true;
};

// A failure is returned only if nothing has been sent, so that the caller can try another way.
io::Task<Failure> send_stored(Context& context, const QueryRef& query, Client& client, Answer answer);

}  // namespace portico::proxy
