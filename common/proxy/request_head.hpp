// Where a request goes next, and the head that is sent there.
#pragma once

#include <cstdint>
#include <optional>

#include "connector.hpp"
#include "portico/http/head_writer.hpp"
#include "portico/http/range.hpp"
#include "query.hpp"

namespace portico::proxy {

// How the request to the origin differs from the client's.
struct Ask {
    // The client's Range and If-Range are left out, and `range` is sent if it is set.
    bool own_range = false;
    std::optional<http::RangeSpec> range;
    // The client's If-None-Match and If-Modified-Since are left out, and those for `validate` are sent if it
    // is set.
    bool own_conditions = false;
    const http::Response* validate = nullptr;
    bool follow_redirects = false;
};

struct Target {
    const http::Url& url;
    // Null if the URL's own host is asked.
    const config::Server* origin = nullptr;
    // False once a redirect has led to another host.
    bool with_credentials = true;
};

const config::Server* origin_for(const Query& query);
NextHop next_hop(const Query& query, const Target& target);
// With a parent, only it can resolve a name; an address is still judged here.
bool allowed_through_parent(const config::Settings& settings, const Target& target);

// The value of Max-Forwards, for the methods that heed it.
std::optional<std::uint64_t> max_forwards(const http::Request& request);

// Passes on a request's or a response's Upgrade, which is otherwise for one hop.
void write_upgrade(http::HeadWriter& head, const http::Fields& fields);

io::Chain request_head(const Query& query, const Target& target, const Ask& ask);

}  // namespace portico::proxy
