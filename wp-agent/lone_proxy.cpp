#include <list>

#include "portico/base/log.hpp"
#include "portico/base/random.hpp"
#include "portico/dns/caching_resolver.hpp"
#include "portico/proxy/engine.hpp"
#include "roles.hpp"
#include "store_tier.hpp"

namespace portico::wp {
namespace {

class LoneProxy final : public Role, storage::Listener {
  public:
    LoneProxy(std::shared_ptr<const proxy::Setup> setup, const Machinery& machinery)
        : setup_(std::move(setup)),
          loop_(machinery.driver.loop()),
          hasher_(std::to_string(random_u64())),
          store_(storage::open_store(settings().store, loop_, machinery.ring, *this)),
          tier_(*store_, hasher_),
          dns_(loop_, settings().dns),
          resolver_(loop_, dns_, settings().dns),
          engine_(setup_, {loop_, machinery.sockets, resolver_, tier_, hasher_}) {
        machinery.driver.add(dns_);
        machinery.driver.add(resolver_);
        for (const io::Endpoint& local : settings().proxy.listen) {
            listeners_.emplace_back(machinery.sockets, local, engine_, settings().node.max_connections);
            log::info("serving clients on {}", listeners_.back().local().to_string());
        }
        if (settings().access.clients.empty())
            log::warning("access.clients is empty, so every request is refused");
    }

    const proxy::Setup& setup() const override { return *setup_; }

    io::Task<metrics::Report> report() override {
        metrics::Report report;
        engine_.report(report);
        store_->report(report);
        co_return report;
    }

    io::Task<service::PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge) override {
        const std::uint64_t from_memory = co_await engine_.begin_purge(purge);
        service::PurgeResult result = purge_result(co_await tier_.purge(*purge));
        engine_.end_purge(*purge);
        result.removed += from_memory;
        co_return result;
    }

    io::Task<> wind_down(Instant deadline) override {
        listeners_.clear();
        return engine_.wind_down(deadline);
    }

  private:
    const config::Settings& settings() const { return setup_->settings; }
    // Nobody needs hints of this store.
    void added(std::string_view /*key*/) override {}
    void removed(std::string_view /*key*/) override {}

    std::shared_ptr<const proxy::Setup> setup_;
    io::Loop& loop_;
    hints::Hasher hasher_;
    std::unique_ptr<storage::Store> store_;
    StoreTier tier_;
    dns::Service dns_;
    dns::CachingResolver resolver_;
    proxy::Engine engine_;
    std::list<io::SocketListener> listeners_;
};

}  // namespace

std::unique_ptr<Role> make_lone_proxy(std::shared_ptr<const proxy::Setup> setup, const Machinery& machinery) {
    return std::make_unique<LoneProxy>(std::move(setup), machinery);
}

}  // namespace portico::wp
