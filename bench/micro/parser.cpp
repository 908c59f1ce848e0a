// Parsing a browser's request: Portico, and Boost.Beast.
#include <benchmark/benchmark.h>

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>

#include "portico/http/body.hpp"
#include "portico/http/head_parser.hpp"

namespace portico::micro {
namespace {

constexpr std::string_view browser_request =
    "GET /assets/scripts/application-4f9c2d7e1b.js?locale=en-GB HTTP/1.1\r\n"
    "Host: www.example.org\r\n"
    "Connection: keep-alive\r\n"
    "sec-ch-ua: \"Chromium\";v=\"140\", \"Not=A?Brand\";v=\"24\"\r\n"
    "sec-ch-ua-mobile: ?0\r\n"
    "sec-ch-ua-platform: \"Linux\"\r\n"
    "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 "
    "Safari/537.36\r\n"
    "Accept: */*\r\n"
    "Sec-Fetch-Site: same-origin\r\n"
    "Sec-Fetch-Mode: no-cors\r\n"
    "Sec-Fetch-Dest: script\r\n"
    "Referer: http://www.example.org/catalogue/garden/tools?page=2\r\n"
    "Accept-Encoding: gzip, deflate, br, zstd\r\n"
    "Accept-Language: en-GB,en;q=0.9,de;q=0.8\r\n"
    "Cookie: theme=dark; consent=essential; visitor=7c1e5a90d34b48f2a6e0c9b1d8f37a52\r\n"
    "If-None-Match: \"4f9c2d7e1b-18a3\"\r\n"
    "\r\n";

// Both parsers give the fields by name, the framing, and whether the connection persists.
void parse_portico(benchmark::State& state) {
    const io::Chain text(browser_request);
    for ([[maybe_unused]] const auto round : state) {
        io::Chain input = text.share();
        http::Request request;
        if (!http::HeadParser().parse(input, request).complete || !http::framing_of(request).empty() ||
            !request.persistent() || request.fields.first(http::FieldId::host) != "www.example.org") {
            return state.SkipWithError("the request was misread");
        }
    }
}

void parse_beast(benchmark::State& state) {
    namespace beast = boost::beast;
    // Our pool, so that malloc is not what is compared.
    using Parser = beast::http::request_parser<beast::http::empty_body, PoolAllocator<char>>;
    for ([[maybe_unused]] const auto round : state) {
        Parser parser;
        beast::error_code error;
        parser.put(boost::asio::const_buffer(browser_request.data(), browser_request.size()), error);
        if (error || !parser.is_done() || !parser.keep_alive() ||
            parser.get()[beast::http::field::host] != "www.example.org") {
            return state.SkipWithError("the request was misread");
        }
    }
}

BENCHMARK(parse_portico);
BENCHMARK(parse_beast);

}  // namespace
}  // namespace portico::micro

BENCHMARK_MAIN();
