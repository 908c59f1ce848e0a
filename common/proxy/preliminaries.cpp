#include "preliminaries.hpp"

#include <algorithm>

#include "context.hpp"
#include "portico/http/head_parser.hpp"
#include "portico/tls/hello.hpp"

namespace portico::proxy {

io::Task<Failure> ask_by_hello(io::Stream& stream, Query& query) {
    // Each look reads all again, so a hello may not come a byte at a time.
    constexpr unsigned most_looks = 512;
    const Instant deadline = io::now() + query.settings().proxy.head_timeout;
    tls::Hello hello;
    for (unsigned looks = 1;; ++looks) {
        hello = tls::read_hello(stream.input().gather(tls::max_hello_size).bytes);
        if (hello.status != tls::Hello::Status::incomplete) break;
        if (stream.finished_reading() || io::now() >= deadline || looks == most_looks)
            co_return cause::client_timeout;
        co_await io::wait(deadline);
    }
    if (hello.status == tls::Hello::Status::malformed)
        co_return Failure(cause::bad_request, "it is not a TLS hello");
    if (hello.status == tls::Hello::Status::nameless) co_return cause::no_server_name;
    http::HeadWriter head;
    head.text("CONNECT ", hello.name, ":443 HTTP/1.1\r\nHost: ", hello.name, "\r\n");
    io::Chain text = head.finish();
    const http::ParseResult result = http::HeadParser().parse(text, query.request);
    co_return result.complete ? Failure() : Failure::of_request(result.error);
}

io::Task<> verify_host(Context& context, Query& query) {
    const dns::Answer answer = co_await context.connector.resolver().resolve(query.url.host());
    if (query.url.port() == query.dialled.port &&
        std::ranges::count(answer.addresses, query.dialled.address) > 0)
        co_return;
    ++context.counters.unverified_hosts;
    query.dialled_host = query.dialled.address.to_string();
}

}  // namespace portico::proxy
