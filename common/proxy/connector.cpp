#include "connector.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "access.hpp"
#include "portico/http/head_writer.hpp"
#include "portico/http/receive.hpp"
#include "portico/io/fiber.hpp"

namespace portico::proxy {
namespace {

// RFC 8305, section 5.
constexpr Duration attempt_delay = 250ms;
constexpr std::size_t max_addresses = 8;

Failure failure_of(dns::Failure failure) {
    if (failure == dns::Failure::no_such_name) return cause::no_such_name;
    if (failure == dns::Failure::overloaded) return {cause::overloaded, "too many DNS look-ups"};
    return failure == dns::Failure::timed_out ? cause::dns_timeout : cause::dns_failure;
}

Failure failure_of(io::StreamError error) {
    if (error == io::StreamError::none || error == io::StreamError::timed_out) return cause::connect_timeout;
    if (error == io::StreamError::no_resources)
        return {cause::overloaded, "no further connection can be opened"};
    return {cause::connect_failed, describe(error)};
}

// With the two families taking turns, so that a broken one does not use up all the attempts.
PoolVector<io::Endpoint> endpoints_to_try(const config::Settings& settings, const NextHop& hop,
                                          PoolVector<io::IpAddress> addresses) {
    PoolVector<io::Endpoint> endpoints;
    while (!addresses.empty() && endpoints.size() < max_addresses) {
        auto next = std::find_if(addresses.begin(), addresses.end(), [&](const io::IpAddress& address) {
            return endpoints.empty() || address.is_v4() != endpoints.back().address.is_v4();
        });
        if (next == addresses.end()) next = addresses.begin();
        const io::Endpoint endpoint{*next, hop.port};
        if (hop.configured || destination_allowed(settings, endpoint)) endpoints.push_back(endpoint);
        addresses.erase(next);
    }
    return endpoints;
}

}  // namespace

Connector::Idle::Idle(Connector& connector, Pools::iterator pool, io::StreamPtr stream, Instant expiry)
    : Waker(connector.loop_),
      connector_(connector),
      pool_(pool),
      stream_(std::move(stream)),
      expiry_(expiry) {
    pool_->second.push_back(*this);
    connector_.by_age_.push_back(*this);
    ++connector_.idle_count_;
    stream_->set_waker(this);
    wake_at(expiry_);
}

bool Connector::Idle::usable() const {
    // Bytes that no request asked for would be taken for the next response.
    return stream_->input().empty() && !stream_->finished_reading() && loop().now() < expiry_;
}

io::StreamPtr Connector::Idle::take() {
    io::StreamPtr stream = std::move(stream_);
    stream->set_waker(nullptr);
    ListHook<>::unlink();
    if (pool_->second.empty()) connector_.pools_.erase(pool_);
    --connector_.idle_count_;
    delete this;
    return stream;
}

void Connector::Idle::run() {
    if (!usable()) take();
}

Connector::~Connector() {
    while (!by_age_.empty()) by_age_.front().take();
}

void Connector::keep(io::StreamPtr stream, const Circuit& circuit, const config::Upstream& settings) {
    if (!stream->input().empty() || stream->finished_reading() || settings.max_idle_connections == 0) return;
    while (idle_count_ >= settings.max_idle_connections) by_age_.front().take();
    const auto pool = pools_.try_emplace(circuit).first;
    new Idle(*this, pool, std::move(stream), loop_.now() + settings.idle_timeout);
}

io::StreamPtr Connector::take_idle(const Circuit& circuit) {
    for (auto pool = pools_.find(circuit); pool != pools_.end(); pool = pools_.find(circuit)) {
        Idle& newest = pool->second.back();
        const bool usable = newest.usable();
        io::StreamPtr stream = newest.take();
        if (usable) return stream;
    }
    return nullptr;
}

Connector::RecentHop* Connector::slot_of(const NextHop& hop) noexcept {
    if (!hop.tls_host.empty() || hop.own_address || hop.host.empty()) return nullptr;
    const std::size_t mix = hop.host.size() + static_cast<unsigned char>(hop.host.front()) +
                            static_cast<unsigned char>(hop.host[hop.host.size() / 2]) + hop.port;
    return &recent_hops_[mix % recent_hops_.size()];
}

io::StreamPtr Connector::reuse_recent(const Tuning& tuning, const NextHop& hop, Circuit& circuit) {
    const RecentHop* recent = slot_of(hop);
    if (recent == nullptr || loop_.now() >= recent->expiry || recent->tuning != tuning.id ||
        recent->port != hop.port || recent->configured != hop.configured || recent->host != hop.host)
        return nullptr;
    circuit.endpoint = recent->endpoint;
    circuit.verified.clear();
    io::StreamPtr stream = take_idle(circuit);
    if (stream) ++reused_;
    return stream;
}

io::Task<Connection> Connector::connect(const Tuning& tuning, NextHop hop, Pooling pooling) {
    const config::Settings& settings = tuning.settings;
    dns::Answer answer = co_await resolver_.resolve(hop.host);
    if (answer.failure != dns::Failure::none) co_return Connection{.failure = failure_of(answer.failure)};
    if (hop.own_address && std::ranges::count(answer.addresses, *hop.own_address) > 0)
        co_return Connection{.failure = cause::loop};
    if (!hop.configured)
        std::erase_if(answer.addresses, [&](const io::IpAddress& address) {
            return tier_.lives_at({address, hop.port});
        });
    const PoolVector<io::Endpoint> endpoints = endpoints_to_try(settings, hop, std::move(answer.addresses));
    if (endpoints.empty()) co_return Connection{.failure = cause::destination_denied};

    Circuit circuit;
    if (!hop.tls_host.empty())
        fmt::format_to(std::back_inserter(circuit.verified), "{} {} {}", hop.tls_host, hop.tls_port,
                       tuning.compiled->trust->edition());
    for (const io::Endpoint& endpoint : endpoints) {
        circuit.endpoint = endpoint;
        io::StreamPtr stream = pooling == Pooling::avoid ? nullptr : take_idle(circuit);
        if (!stream) continue;
        // The new connection will take its place, so that the pool does not grow with every such request.
        if (pooling == Pooling::replace) break;
        ++reused_;
        if (RecentHop* recent = slot_of(hop))
            *recent = {tuning.id, PoolString(hop.host),
                       hop.port,  hop.configured,
                       endpoint,  loop_.now() + recent_hop_lifetime};
        co_return Connection{std::move(stream), true, {}, std::move(circuit)};
    }
    Connection connection = co_await race(endpoints, settings.upstream.connect_timeout);
    if (connection.failure) co_return connection;
    connection.circuit = {connection.stream->remote(), std::move(circuit.verified)};
    if (!hop.tls_host.empty()) connection.failure = co_await secure(connection.stream, tuning, hop);
    co_return connection;
}

io::Task<Failure> Connector::tunnel(io::Stream& parent, NextHop hop, Instant deadline) {
    const std::string authority = config::Server{std::string(hop.tls_host), hop.tls_port}.to_string();
    http::HeadWriter head;
    head.text("CONNECT ", authority, " HTTP/1.1\r\nHost: ", authority, "\r\n");
    parent.write(head.finish());
    http::Response response;
    const http::ParseResult result = co_await http::receive_head(parent, response, deadline);
    if (result.needs_more())
        co_return parent.finished_reading() ? cause::server_closed : cause::connect_timeout;
    co_return result.complete&& response.status / 100 == 2 ? Failure() : cause::parent_refused;
}

io::Task<Failure> Connector::secure(io::StreamPtr& stream, const Tuning& tuning, NextHop hop) {
    const Instant deadline = loop_.now() + tuning.settings.upstream.connect_timeout;
    if (hop.is_parent) {
        const Failure failure = co_await tunnel(*stream, hop, deadline);
        if (failure) co_return failure;
    }
    stream = tls::connect(loop_, std::move(stream), *tuning.compiled->trust, std::string(hop.tls_host),
                          tuning.sessions, handshakes_);
    stream->set_waker(&io::Fiber::current());
    while (!stream->connected() && !stream->failed() && loop_.now() < deadline) co_await io::wait(deadline);
    if (stream->connected()) co_return Failure();
    co_return stream->failed() ? Failure(cause::tls_failed, tls::error_of(*stream))
                               : Failure(cause::connect_timeout, "the TLS handshake stalled");
}

io::Task<Connection> Connector::race(const PoolVector<io::Endpoint>& endpoints, Duration timeout) {
    PoolVector<io::StreamPtr> attempts;
    Instant last_start;
    for (;;) {
        bool pending = false;
        for (io::StreamPtr& attempt : attempts) {
            if (attempt->connected()) co_return Connection{std::move(attempt)};
            pending = pending || !attempt->failed();
        }
        const bool more = attempts.size() < endpoints.size();
        const Instant deadline = last_start + (more ? attempt_delay : timeout);
        if (pending && loop_.now() < deadline) {
            co_await io::wait(deadline);
        } else if (more) {
            attempts.push_back(dialer_.dial(endpoints[attempts.size()]));
            attempts.back()->set_waker(&io::Fiber::current());
            last_start = loop_.now();
            ++dialled_;
        } else {
            co_return Connection{
                .failure = failure_of(pending ? io::StreamError::timed_out : attempts.front()->error())};
        }
    }
}

void Connector::report(metrics::Report& report) const {
    report.counter("upstream.connections", "Connections dialled to origins and parents", dialled_);
    report.counter("upstream.reuses", "Requests sent on a pooled connection", reused_);
    report.gauge("upstream.idle_connections", "Connections in the pool", idle_count_);
}

}  // namespace portico::proxy
