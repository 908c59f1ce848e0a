#include "portico/proxy/engine.hpp"

#include "proxy/cache/warmer.hpp"
#include "proxy/downstream/fast_path.hpp"
#include "proxy/downstream/sibling_forwarding.hpp"
#include "proxy/exchange.hpp"
#include "proxy/explain.hpp"

namespace portico::proxy {
namespace {

class ClientAcceptor final : public io::Acceptor {
  public:
    ClientAcceptor(const ConnectionDependencies& dependencies, ListenerKind kind)
        : deps_(dependencies), kind_(kind) {}

    void accept(io::StreamPtr stream) override {
        Counters& counters = deps_.sessions.counters;
        ++counters.accepted;
        if (kind_ == ListenerKind::tls)
            stream = tls::accept(deps_.sessions.loop, std::move(stream), deps_.config->compiled->identities,
                                 counters.client_handshakes);
        (new DownstreamConnection(deps_, std::move(stream), kind_))->admit();
    }

  private:
    const ConnectionDependencies& deps_;
    ListenerKind kind_;
};

}  // namespace

// Every part of one engine, each after those that it uses. Only this file sees them all.
struct Engine::Stages final : RequestHandler, Pinned {
    Stages(std::shared_ptr<const CompiledConfig> compiled, const Dependencies& given)
        : deps(given), config(make_ref<ConfigSnapshot>(std::move(compiled))) {}
    ~Stages() {
        while (!overload.connections().empty()) delete &overload.connections().front();
    }

    io::Task<> handle(RequestRef request, DownstreamSession& session, ClientUsage* usage) override {
        Exchange exchange(exchanges, std::move(request), session);
        co_await exchange.run(usage);
    }

    RecordCache::Limits cache_limits() const {
        RecordCache::Limits limits(config->settings, deps.cores);
        if (!deps.has_ram_cache) limits.ram.size = 0;
        return limits;
    }

    const Dependencies deps;
    CurrentConfig config;
    Counters counters;

    RecordCache cache{deps.loop, deps.tier, deps.hasher, deps.siblings, cache_limits()};
    Warmer warmer{deps.loop, cache};
    OverloadManager overload{{deps.loop, config, cache, deps.cores, deps.is_crowded}};
    Connector connector{deps.loop, deps.dialer, deps.resolver, deps.tier, counters};

    FillTable fills{deps.loop, {cache, connector, overload, deps.handoff}};
    HitForMiss hit_for_miss;
    CacheLocks locks{cache};
    Admission admission{{deps.loop, cache, fills, hit_for_miss, overload, counters}};
    CacheFetcher fetcher{{deps.loop, cache, connector, admission, locks, hit_for_miss}};

    SessionDependencies sessions{deps.loop, counters, deps.transaction_log};
    FastPath fast_path{{sessions, cache, fills, overload}};
    const ConnectionDependencies connections{sessions, config, overload, *this, fast_path, deps.spillover};
    std::array<std::optional<ClientAcceptor>, 4> acceptors;

    const DeliveryDependencies delivery{deps.loop, cache, fills, fetcher, overload, deps.handoff};
    const Exchange::Dependencies exchanges{.loop = deps.loop,
                                           .overload = overload,
                                           .resolver = deps.resolver,
                                           .siblings = deps.siblings,
                                           .cache = cache,
                                           .lookup = {cache, fills},
                                           .locks = locks,
                                           .hit_for_miss = hit_for_miss,
                                           .fetcher = fetcher,
                                           .pass = {cache, connector, admission, delivery},
                                           .delivery = delivery,
                                           .purger = deps.purger,
                                           .counters = counters};
};

Engine::Engine(std::shared_ptr<const CompiledConfig> compiled, const Dependencies& dependencies)
    : stages_(std::make_unique<Stages>(std::move(compiled), dependencies)) {}

Engine::~Engine() = default;

io::Acceptor& Engine::acceptor(ListenerKind listener_kind) {
    std::optional<ClientAcceptor>& acceptor = stages_->acceptors.at(static_cast<std::size_t>(listener_kind));
    return acceptor ? *acceptor : acceptor.emplace(stages_->connections, listener_kind);
}

void Engine::answer_forwarded(const ForwardedRequest& request, io::StreamPtr stream) {
    answer_for_sibling(stages_->connections, request, std::move(stream));
}

void Engine::accept_spillover(io::StreamPtr stream, const io::Endpoint& client) {
    ++stages_->counters.accepted;
    new DownstreamConnection(stages_->connections, std::move(stream), ListenerKind::plain, client);
}

void Engine::warm(Key key) {
    stages_->warmer.offer(key);
}

void Engine::apply(Change change, Key key, Reach reach) {
    if (change == Change::replaced) {
        stages_->cache.forget(key);
    } else {
        stages_->cache.invalidate(key, reach);
    }
}

io::Task<> Engine::wait_for_tier(Key key) {
    return stages_->cache.pushes().wait_for(key);
}

io::Task<> Engine::begin_purge(PurgeRef purge) {
    return stages_->cache.begin_purge(std::move(purge));
}

void Engine::end_purge(const Purge& purge) {
    stages_->cache.end_purge(purge);
}

io::Task<> Engine::wait_for_sweep() {
    return stages_->cache.wait_for_sweep();
}

io::Task<> Engine::reconfigure(std::shared_ptr<const CompiledConfig> compiled) {
    const Ref<ConfigSnapshot> former =
        std::exchange(stages_->config, make_ref<ConfigSnapshot>(std::move(compiled)));
    if (former->compiled->trust == stages_->config->compiled->trust)
        stages_->config->sessions = former->sessions;
    return stages_->cache.adopt(stages_->cache_limits());
}

io::Task<Explanation> Engine::explain(std::string url, Depth depth) {
    return explain_url(stages_->config, stages_->cache, stages_->hit_for_miss, std::move(url), depth);
}

io::Task<> Engine::drain_clients(Instant deadline) {
    stages_->sessions.draining = true;
    for (ClientConnection& connection : stages_->overload.connections()) connection.wake();
    while (!stages_->overload.connections().empty() && io::now() < deadline) co_await io::sleep(10ms);
    co_await stages_->cache.pushes().flush(io::now() + 5s);
}

void Engine::report(metrics::Report& report) const {
    stages_->counters.report(report);
    report.gauge("clients.connections", "Open client connections", stages_->overload.clients().connections());
    report.gauge("cache.fills", "Responses being stored as they arrive", stages_->fills.size());
    stages_->cache.report(report);
    stages_->connector.report(report);
    stages_->overload.report(report);
    stages_->warmer.report(report);
}

}  // namespace portico::proxy
