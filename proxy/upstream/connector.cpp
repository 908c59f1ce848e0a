#include "proxy/upstream/connector.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "portico/http/head_writer.hpp"
#include "portico/http/receive.hpp"
#include "portico/io/fiber.hpp"
#include "proxy/policy/destinations.hpp"
#include "proxy/upstream/http1_upstream_session.hpp"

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

Connector::RecentHop* Connector::slot_of(const NextHop& hop) noexcept {
    if (!hop.tls_host.empty() || hop.own_address || hop.host.empty()) return nullptr;
    const std::size_t mix = hop.host.size() + static_cast<unsigned char>(hop.host.front()) +
                            static_cast<unsigned char>(hop.host[hop.host.size() / 2]) + hop.port;
    return &recent_hops_[mix % recent_hops_.size()];
}

UpstreamSessionPtr Connector::session_on(io::StreamPtr stream, PoolKey pool_key,
                                         const ConfigSnapshot& snapshot) {
    return std::make_unique<Http1UpstreamSession>(std::move(stream), pool_, std::move(pool_key),
                                                  snapshot.settings.upstream);
}

UpstreamSessionPtr Connector::reuse_recent(const ConfigSnapshot& snapshot, const NextHop& hop) {
    const RecentHop* recent = slot_of(hop);
    if (recent == nullptr || loop_.now() >= recent->expiry || recent->snapshot != snapshot.id ||
        recent->port != hop.port || recent->configured != hop.configured || recent->host != hop.host)
        return nullptr;
    PoolKey pool_key{recent->endpoint};
    io::StreamPtr stream = pool_.take(pool_key);
    if (!stream) return nullptr;
    ++reused_;
    return session_on(std::move(stream), std::move(pool_key), snapshot);
}

io::Task<Connection> Connector::connect(const ConfigSnapshot& snapshot, NextHop hop, Pooling pooling) {
    const config::Settings& settings = snapshot.settings;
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

    PoolKey pool_key;
    if (!hop.tls_host.empty())
        fmt::format_to(std::back_inserter(pool_key.verified), "{} {} {}", hop.tls_host, hop.tls_port,
                       snapshot.compiled->trust->edition());
    for (const io::Endpoint& endpoint : endpoints) {
        pool_key.endpoint = endpoint;
        io::StreamPtr stream = pooling == Pooling::avoid ? nullptr : pool_.take(pool_key);
        if (!stream) continue;
        // The new connection will take its place, so that the pool does not grow with every such request.
        if (pooling == Pooling::replace) break;
        ++reused_;
        if (RecentHop* recent = slot_of(hop))
            *recent = {snapshot.id, PoolString(hop.host),
                       hop.port,    hop.configured,
                       endpoint,    loop_.now() + recent_hop_lifetime};
        co_return Connection{session_on(std::move(stream), std::move(pool_key), snapshot), true};
    }
    Dialled dialled = co_await race(endpoints, settings.upstream.connect_timeout);
    if (!dialled.failure && !hop.tls_host.empty())
        dialled.failure = co_await secure(dialled.stream, snapshot, hop);
    if (dialled.failure) co_return Connection{.failure = dialled.failure};
    pool_key.endpoint = dialled.stream->remote();
    co_return Connection{session_on(std::move(dialled.stream), std::move(pool_key), snapshot)};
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

io::Task<Failure> Connector::secure(io::StreamPtr& stream, const ConfigSnapshot& snapshot, NextHop hop) {
    const Instant deadline = loop_.now() + snapshot.settings.upstream.connect_timeout;
    if (hop.is_parent) {
        const Failure failure = co_await tunnel(*stream, hop, deadline);
        if (failure) co_return failure;
    }
    stream = tls::connect(loop_, std::move(stream), *snapshot.compiled->trust, std::string(hop.tls_host),
                          snapshot.sessions, counters_.origin_handshakes);
    stream->set_waker(&io::Fiber::current());
    while (!stream->connected() && !stream->failed() && loop_.now() < deadline) co_await io::wait(deadline);
    if (stream->connected()) co_return Failure();
    co_return stream->failed() ? Failure(cause::tls_failed, tls::error_of(*stream))
                               : Failure(cause::connect_timeout, "the TLS handshake stalled");
}

io::Task<Connector::Dialled> Connector::race(const PoolVector<io::Endpoint>& endpoints, Duration timeout) {
    PoolVector<io::StreamPtr> attempts;
    Instant last_start;
    for (;;) {
        bool pending = false;
        for (io::StreamPtr& attempt : attempts) {
            if (attempt->connected()) co_return Dialled{std::move(attempt)};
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
            co_return Dialled{
                .failure = failure_of(pending ? io::StreamError::timed_out : attempts.front()->error())};
        }
    }
}

void Connector::report(metrics::Report& report) const {
    report.counter("upstream.connections", "Connections dialled to origins and parents", dialled_);
    report.counter("upstream.reuses", "Requests sent on a pooled connection", reused_);
    report.gauge("upstream.idle_connections", "Connections in the pool", pool_.size());
}

}  // namespace portico::proxy
