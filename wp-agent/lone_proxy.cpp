#include <algorithm>
#include <list>

#include "local_proxy.hpp"
#include "node_purger.hpp"
#include "portico/base/log.hpp"
#include "portico/base/random.hpp"

namespace portico::wp {
namespace {

class LoneProxy final : public Role, storage::Listener {
  public:
    LoneProxy(std::shared_ptr<const proxy::CompiledConfig> compiled, const Runtime& runtime)
        : compiled_(std::move(compiled)),
          hasher_(std::to_string(random_u64())),
          store_(storage::open_store(settings().store, runtime.driver.loop(), runtime.ring, *this,
                                     settings().cache.max_object_size)),
          tier_(runtime.driver.loop(), *store_, hasher_),
          proxy_(
              compiled_, runtime, tier_, hasher_, nullptr, [this] { return is_crowded(); },
              [this](proxy::PurgeRef what) { return purge(std::move(what)); }) {
        for (const auto& [local, listener_kind] : proxy::listen_addresses(settings())) {
            listeners_.emplace_back(runtime.sockets, local, proxy_.engine().acceptor(listener_kind),
                                    settings().node.max_connections);
            log::info("serving {} on {}", describe(listener_kind), listeners_.back().local().to_string());
        }
        if (settings().access.clients.empty())
            log::warning("access.clients is empty, so every request is refused");
    }

    io::Task<std::optional<proxy::Explanation>> explain(std::string url) override {
        co_return co_await proxy_.engine().explain(url, proxy::Engine::Depth::with_tier);
    }

    io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) override {
        store_->reconfigure(compiled->settings.store, compiled->settings.cache.max_object_size);
        return proxy_.engine().reconfigure(std::move(compiled));
    }

    io::Task<metrics::Report> report() override {
        metrics::Report report;
        proxy_.engine().report(report);
        store_->report(report);
        tier_.bans().report(report);
        co_return report;
    }

    io::Task<service::PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge) override {
        return purger_.run(std::move(purge));
    }

    io::Task<std::string> drain(std::optional<io::Endpoint> /*node*/, bool /*draining*/) override {
        co_return "this proxy is not part of a cluster";
    }

    io::Task<> drain_clients(Instant deadline) override {
        listeners_.clear();
        return proxy_.engine().drain_clients(deadline);
    }

  private:
    // As they were at the start.
    const config::Settings& settings() const { return compiled_->settings; }
    bool is_crowded() const {
        const std::size_t most = settings().node.max_connections;
        return std::ranges::any_of(listeners_, [most](const io::SocketListener& listener) {
            return listener.connections() >= most - most / 8;
        });
    }
    // Nobody needs hints of this store.
    void added(std::string_view /*key*/) override {}
    void removed(std::string_view /*key*/) override {}

    std::shared_ptr<const proxy::CompiledConfig> compiled_;
    hints::Hasher hasher_;
    std::unique_ptr<storage::Store> store_;
    StoreTier tier_;
    LocalProxy proxy_;
    NodePurger purger_{tier_, &proxy_.engine()};
    std::list<io::SocketListener> listeners_;
};

}  // namespace

std::unique_ptr<Role> make_lone_proxy(std::shared_ptr<const proxy::CompiledConfig> compiled,
                                      const Runtime& runtime) {
    return std::make_unique<LoneProxy>(std::move(compiled), runtime);
}

}  // namespace portico::wp
