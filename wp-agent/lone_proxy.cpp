#include <algorithm>
#include <list>

#include "further_cores.hpp"
#include "local_proxy.hpp"
#include "node_purger.hpp"
#include "portico/base/log.hpp"
#include "portico/base/random.hpp"
#include "relayed_tier.hpp"
#include "roles.hpp"

namespace portico::wp {
namespace {

// A core after the first.
class ProxyCore final : public CoreService {
  public:
    ProxyCore(const std::shared_ptr<const proxy::CompiledConfig>& compiled, Core& core,
              const RelayedTier::Dependencies& store, const LocalProxy& first)
        : tier_(core, store), proxy_(compiled, core, tier_, first) {}

    void add_to(metrics::Report& report) const override {
        proxy_.engine().report(report);
        tier_.report(report);
    }
    io::Task<> adopt(std::shared_ptr<const proxy::CompiledConfig> compiled) override {
        tier_.reconfigure(compiled->settings);
        return proxy_.engine().reconfigure(std::move(compiled));
    }
    io::Acceptor& acceptor(proxy::ListenerKind kind) override { return proxy_.engine().acceptor(kind); }

  private:
    RelayedTier tier_;
    LocalProxy proxy_;
};

class LoneProxy final : public Role, CoreService, storage::Listener {
  public:
    LoneProxy(std::shared_ptr<const proxy::CompiledConfig> compiled, Core& core,
              service::AccessLog& access_log)
        : compiled_(std::move(compiled)),
          core_(core),
          hasher_(std::to_string(random_u64())),
          store_(storage::open_store(store_settings_per_core(settings()), core.loop(), core.ring, *this,
                                     settings().cache.max_object_size)),
          tier_(core.loop(), *store_, hasher_),
          proxy_(compiled_, core, tier_,
                 {hasher_, access_log, nullptr, [this] { return is_crowded(); },
                  [this](proxy::PurgeRef what) { return purge(std::move(what)); }}) {
        const auto addresses = proxy::listen_addresses(settings());
        for (const auto& [local, listener_kind] : addresses) {
            listeners_.emplace_back(core.sockets, local, acceptor(listener_kind),
                                    settings().node.max_connections);
            connection_counts_.push_back(listeners_.back().connection_count());
            log::info("serving {} on {}", describe(listener_kind), listeners_.back().local().to_string());
        }
        others_.emplace(core, static_cast<CoreService&>(*this), settings(),
                        [this](Core& other, io::Caller& caller) {
                            return std::make_unique<ProxyCore>(
                                compiled_, other, RelayedTier::Dependencies{caller, *store_, tier_}, proxy_);
                        });
        auto listener = listeners_.begin();
        for (const auto& [local, listener_kind] : addresses)
            listener++->spread_over(others_->socket_rota(listener_kind));
        if (settings().access.clients.empty())
            log::warning("access.clients is empty, so every request is refused");
    }

    io::Task<std::optional<proxy::Explanation>> explain(std::string url) override {
        co_return co_await core_.group.explain(core_.executor, url);
    }

    io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) override {
        return others_->reconfigure(std::move(compiled));
    }

    io::Task<metrics::Report> report() override { return others_->report(); }

    io::Task<service::PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge) override {
        return purger_.run(std::move(purge));
    }

    io::Task<std::string> drain(std::optional<io::Endpoint> /*node*/, bool /*draining*/) override {
        co_return "this proxy is not part of a cluster";
    }

    io::Task<> drain_clients(Instant deadline) override {
        listeners_.clear();
        return others_->drain_clients(deadline);
    }

  private:
    void add_to(metrics::Report& report) const override {
        proxy_.engine().report(report);
        store_->report(report);
        tier_.bans().report(report);
    }
    io::Task<> adopt(std::shared_ptr<const proxy::CompiledConfig> compiled) override {
        store_->reconfigure(store_settings_per_core(compiled->settings),
                            compiled->settings.cache.max_object_size);
        return proxy_.engine().reconfigure(std::move(compiled));
    }
    io::Acceptor& acceptor(proxy::ListenerKind kind) override { return proxy_.engine().acceptor(kind); }

    // As they were at the start.
    const config::Settings& settings() const { return compiled_->settings; }
    bool is_crowded() const {
        const std::size_t most = settings().node.max_connections;
        return std::ranges::any_of(connection_counts_,
                                   [most](const auto& count) { return *count >= most - most / 8; });
    }
    // Nobody needs hints of this store.
    void added(std::string_view /*key*/) override {}
    void removed(std::string_view /*key*/) override {}

    std::shared_ptr<const proxy::CompiledConfig> compiled_;
    Core& core_;
    hints::Hasher hasher_;
    std::unique_ptr<storage::Store> store_;
    StoreTier tier_;
    // Of the listeners, for every core.
    std::vector<std::shared_ptr<const std::atomic<std::size_t>>> connection_counts_;
    LocalProxy proxy_;
    NodePurger purger_{tier_, &core_.group};
    std::list<io::SocketListener> listeners_;
    std::optional<FurtherCores> others_;
};

}  // namespace

std::unique_ptr<Role> make_lone_proxy(std::shared_ptr<const proxy::CompiledConfig> compiled, Core& core,
                                      service::AccessLog& access_log) {
    return std::make_unique<LoneProxy>(std::move(compiled), core, access_log);
}

}  // namespace portico::wp
