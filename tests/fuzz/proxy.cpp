// The engine between a client and an origin that say anything. Boost.Beast reads what it sends to each, and
// every message must be one that the proxy wrote: none can be smuggled inside another.
#include <fmt/format.h>

#include "portico/proxy/engine.hpp"
#include "target.hpp"
#include "tests/support/beast.hpp"
#include "tests/support/fake_time.hpp"
#include "tests/support/fixed_resolver.hpp"
#include "tests/support/memory_network.hpp"
#include "tests/support/no_tier.hpp"

namespace portico::fuzz {
namespace {

// It parts the client's bytes from the origin's answers. An answer that ends in "!" closes the connection.
constexpr std::string_view separator = "\n====\n";

std::shared_ptr<const proxy::CompiledConfig> fuzzed_config() {
    config::Settings settings;
    settings.proxy.name = "fuzzed";
    settings.access.clients = {*io::Network::parse("10.0.0.0/8")};
    settings.cache.slice_size = 16;
    settings.rules = {{.path_prefixes = {"/f"}, .follow_redirects = true, .key_keep_query = {{"k"}}}};
    return std::make_shared<proxy::CompiledConfig>(settings);
}

// Removes one whole message, and gives its reading.
template <bool IsRequest>
std::optional<http::Reading> take_message(std::string& bytes) {
    using Error = boost::beast::http::error;
    if (bytes.empty()) return std::nullopt;
    http::BeastReader<IsRequest> reader;
    const boost::beast::error_code error = reader.read(bytes);
    if (error == Error::need_more || error == Error::partial_message) return std::nullopt;
    require(!error, error.message() + " in " + printable(bytes));
    const bool is_interim = !IsRequest && reader.reading().start_line.starts_with('1');
    require(is_interim || reader.reading().fields.find(" fuzzed\n") != std::string::npos,
            "the proxy wrote " + printable(bytes));
    bytes.erase(0, reader.reading().consumed);
    return reader.reading();
}

class ProxyRun final : io::Acceptor {
  public:
    explicit ProxyRun(std::string_view input) {
        for (std::size_t end = 0; end != std::string_view::npos;) {
            end = input.find(separator);
            parts_.push_back(input.substr(0, end));
            if (end != std::string_view::npos) input.remove_prefix(end + separator.size());
        }
        origin_.listen(80, *this);
    }
    ~ProxyRun() override = default;

    void run() {
        const io::Endpoint address = host_.listen(3128, engine_.acceptor(proxy::ListenerKind::plain));
        // Two at once are collapsed, and later ones find what was stored, fresh and stale.
        for (const Duration pause : {0s, 1s, 100s, 200s}) {
            fibers_.spawn(visit(address));
            testing::run_for(loop_, pause);
        }
    }

  private:
    // After a tunnel begins, or a HEAD, a second parser cannot tell where messages end.
    bool mentions(std::string_view word) const {
        std::string text(parts_.front());
        for (char& c : text) c = to_lower(c);
        return text.find(word) != std::string::npos;
    }

    void accept(io::StreamPtr stream) override { fibers_.spawn(answer(std::move(stream))); }

    io::Task<> answer(io::StreamPtr stream) {
        stream->set_waker(&io::Fiber::current());
        for (std::string bytes; !stream->finished_reading() && parts_.size() > 1; co_await io::wait()) {
            bytes += stream->input().take(SIZE_MAX).to_string();
            while (take_message<true>(bytes)) {
                const std::string_view reply = parts_[1 + answers_++ % (parts_.size() - 1)];
                stream->write(io::Chain(reply));
                if (reply.ends_with('!') || mentions("upgrade")) co_return;
            }
        }
    }

    io::Task<> visit(io::Endpoint address) {
        const io::StreamPtr stream = client_.dial(address);
        stream->set_waker(&io::Fiber::current());
        stream->write(io::Chain(parts_.front()));
        stream->end_output();
        while (!stream->finished_reading()) co_await io::wait();
        std::string bytes = stream->input().to_string();
        if (mentions("head") || mentions("upgrade") || mentions("connect ")) co_return;
        while (take_message<false>(bytes)) {
        }
    }

    static inline const hints::Hasher hasher{"fuzz"};
    static std::shared_ptr<const proxy::CompiledConfig> compiled() {
        static const auto once = fuzzed_config();
        return once;
    }

    std::vector<std::string_view> parts_;
    std::size_t answers_ = 0;
    io::Loop loop_;
    testing::MemoryNetwork network_{loop_};
    testing::MemoryNetwork::Host client_{network_, "10.0.0.1"};
    testing::MemoryNetwork::Host host_{network_, "10.0.0.2"};
    testing::MemoryNetwork::Host origin_{network_, "10.0.0.3"};
    testing::FixedResolver resolver_{*io::IpAddress::parse("10.0.0.3")};
    testing::NoTier tier_;
    proxy::Engine engine_{compiled(), {loop_, host_, resolver_, tier_, hasher}};
    io::FiberGroup fibers_{loop_};
};

std::vector<std::string> proxy_examples() {
    const std::string get = "GET /a HTTP/1.1\r\nHost: a\r\n";
    const std::string fresh = "Cache-Control: max-age=9, stale-while-revalidate=200\r\nETag: \"e\"\r\n";
    const std::string sixteen = "0123456789abcdef";
    const auto joined = [](std::initializer_list<std::string> parts) {
        return fmt::format("{}", fmt::join(parts, separator));
    };
    return {
        joined({get + "\r\n" + get + "If-None-Match: \"e\"\r\nAccept-Encoding: br\r\n\r\n",
                "HTTP/1.1 200 OK\r\n" + fresh + "Vary: Accept-Encoding\r\nContent-Length: 2\r\n\r\nab",
                "HTTP/1.1 304 Not Modified\r\n" + fresh + "\r\n"}),
        joined({get + "Range: bytes=3-20,-4\r\n\r\n",
                "HTTP/1.1 206 P\r\n" + fresh + "Content-Range: bytes 0-15/32\r\nContent-Length: 16\r\n\r\n" +
                    sixteen,
                "HTTP/1.1 206 P\r\n" + fresh + "Content-Range: bytes 16-31/32\r\nContent-Length: 16\r\n\r\n" +
                    sixteen}),
        joined({"POST /a HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nTransfer-Encoding: "
                "chunked\r\n\r\n1\r\na\r\n0\r\n\r\n",
                "HTTP/1.1 100 Go\r\n\r\nHTTP/1.1 200 OK\r\nContent-Location: /a\r\n" + fresh +
                    "Transfer-Encoding: chunked\r\n\r\n10\r\n" + sixteen + "\r\n1\r\nx\r\n0\r\n\r\n"}),
        joined({"GET http://u:p@a/a#f HTTP/1.1\r\nHost: a\r\n\r\n" + get + "\r\n",
                "HTTP/1.1 200 OK\r\nA: b\r\n c\r\nB\r\nContent-Length: 1\r\n" + fresh +
                    "Transfer-Encoding: chunked, chunked\r\n\r\n2\r\nab\r\n0\r\n\r\n"}),
        joined({"GET http://a/f?k=1&b HTTP/1.0\r\nConnection: keep-alive\r\n\r\nHEAD /a HTTP/1.1\r\nHost: "
                "a\r\n\r\n",
                "HTTP/1.1 302 F\r\nLocation: //b/c\r\nContent-Length: 0\r\n\r\n",
                "HTTP/1.0 200 OK\r\nLast-Modified: Sun, 06 Nov 1964 08:49:37 GMT\r\n\r\n" + sixteen + "!"})};
}

}  // namespace

const Target proxy_target{"proxy", [](std::string_view input) { ProxyRun(input).run(); }, proxy_examples};

}  // namespace portico::fuzz
