#include "proxy/downstream/passthrough_session.hpp"

#include "portico/http/request_builder.hpp"
#include "portico/io/fiber.hpp"
#include "portico/tls/hello.hpp"

namespace portico::proxy {
namespace {

tls::Alert alert_for(unsigned status) {
    if (status == 400) return tls::Alert::decode_error;
    return status == 403 ? tls::Alert::access_denied : tls::Alert::internal_error;
}

}  // namespace

std::size_t PassthroughSession::write_head(ResponseHead& head) {
    has_content_ = false;
    if (outcome_ == Outcome::tunnel) return 0;
    const std::string alert = tls::record_of(alert_for(head.status));
    stream_.write(io::Chain(alert));
    return alert.size();
}

io::Task<Failure> read_hello_as_request(io::Stream& stream, RequestContext& request) {
    // Each look reads all again, so a hello may not come a byte at a time.
    constexpr unsigned most_looks = 512;
    const Instant deadline = io::now() + request.settings().proxy.head_timeout;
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
    http::RequestBuilder builder;
    builder.add_field("Host", hello.name);
    request.head = builder.finish("CONNECT", hello.name + ":443", http::Version::http_1_1);
    co_return Failure();
}

}  // namespace portico::proxy
