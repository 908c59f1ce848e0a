#include "portico/proxy/engine.hpp"

#include "context.hpp"
#include "explain.hpp"

namespace portico::proxy {

class Engine::Reception final : public io::Acceptor {
  public:
    Reception(Context& context, ListenerKind listener_kind)
        : context_(context), listener_kind_(listener_kind) {}

    void accept(io::StreamPtr stream) override {
        ++context_.counters.accepted;
        if (listener_kind_ == ListenerKind::tls) {
            stream = tls::accept(context_.loop, std::move(stream), context_.tuning->compiled->identities,
                                 context_.counters.client_handshakes);
        }
        (new ClientConnection(context_, std::move(stream), ClientConnection::Kind::client, listener_kind_))
            ->admit();
    }

  private:
    Context& context_;
    ListenerKind listener_kind_;
};

Engine::Engine(std::shared_ptr<const CompiledConfig> compiled, const Dependencies& dependencies)
    : context_(std::make_unique<Context>(std::move(compiled), dependencies)) {}

Engine::~Engine() = default;

io::Acceptor& Engine::acceptor(ListenerKind listener_kind) {
    std::unique_ptr<Reception>& reception = receptions_.at(static_cast<std::size_t>(listener_kind));
    if (!reception) reception = std::make_unique<Reception>(*context_, listener_kind);
    return *reception;
}

void Engine::adopt(io::StreamPtr stream, ListenerKind listener_kind) {
    new ClientConnection(*context_, std::move(stream), ClientConnection::Kind::from_sibling, listener_kind);
}

void Engine::accept_spillover(io::StreamPtr stream, const io::Endpoint& client) {
    ++context_->counters.accepted;
    new ClientConnection(*context_, std::move(stream), ClientConnection::Kind::spilled_over,
                         ListenerKind::plain, client);
}

void Engine::warm(Key key) {
    context_->warmer.offer(key);
}

void Engine::apply(Change change, Key key, Reach reach) {
    if (change == Change::replaced) {
        context_->cache.forget(key);
    } else {
        context_->cache.invalidate(key, reach);
    }
}

io::Task<std::uint64_t> Engine::begin_purge(std::shared_ptr<const Purge> purge) {
    return context_->cache.begin_purge(std::move(purge));
}

void Engine::end_purge(const Purge& purge) {
    context_->cache.end_purge(purge);
}

io::Task<> Engine::reconfigure(std::shared_ptr<const CompiledConfig> compiled) {
    const Ref<Tuning> former = std::exchange(context_->tuning, make_ref<Tuning>(std::move(compiled)));
    if (former->compiled->trust == context_->tuning->compiled->trust)
        context_->tuning->sessions = former->sessions;
    return context_->cache.adopt(context_->cache_limits());
}

io::Task<Explanation> Engine::explain(std::string url, Depth depth) {
    return explain_url(*context_, std::move(url), depth);
}

io::Task<> Engine::drain_clients(Instant deadline) {
    context_->draining = true;
    for (ClientConnection& connection : context_->connections) connection.wake();
    while (!context_->connections.empty() && io::now() < deadline) co_await io::sleep(10ms);
    co_await context_->cache.pushes().flush(io::now() + 5s);
}

void Engine::report(metrics::Report& report) const {
    context_->counters.report(report);
    report.gauge("clients.connections", "Open client connections", context_->warden.clients().connections());
    report.gauge("cache.fills", "Responses being stored as they arrive", context_->fillers.size());
    context_->cache.report(report);
    context_->connector.report(report);
    context_->warden.report(report);
    context_->warmer.report(report);
}

}  // namespace portico::proxy
