#include "local_listeners.hpp"
#include "node_server.hpp"
#include "portico/base/log.hpp"
#include "portico/config/load.hpp"
#include "roles.hpp"

namespace portico::wp {
namespace {

class ClusterNode final : public Role, CoreService {
  public:
    ClusterNode(std::shared_ptr<const proxy::CompiledConfig> compiled, Core& core,
                service::AccessLog& access_log, std::string secret)
        : compiled_(std::move(compiled)),
          secret_(std::move(secret)),
          hasher_(secret_),
          hints_(settings().hints, hasher_),
          store_(storage::open_store(store_settings_per_core(settings()), core.loop(), core.ring, hints_,
                                     settings().cache.max_object_size)),
          tier_(core.loop(), *store_, hasher_),
          notice_log_(core.loop()),
          proxy_(settings().overload.enabled()
                     ? std::make_unique<LocalProxy>(compiled_, core, tier_,
                                                    LocalProxy::Common{hasher_, access_log, &notice_log_})
                     : nullptr),
          hot_(core.loop(), settings().node, &core.group),
          feeds_(core.driver, settings(), hints_, notice_log_, hot_),
          records_({tier_, hasher_, hints_, hot_, feeds_, proxy_.get()}),
          front_(*this, core, tier_, proxy_.get(), nullptr),
          listener_(core.sockets, *settings().node.listen, front_.server, settings().node.max_connections),
          others_(core, *this, settings(),
                  [this](Core& other, io::Caller& caller) {
                      return std::make_unique<NodeCore>(*this, other, caller);
                  }),
          rebuilder_(core.loop()) {
        hints_.finish_opening(*store_);
        listener_.spread_over(others_.socket_rota());
        if (!settings().cluster.socket_folder.empty())
            local_listeners_.emplace(core, others_, settings(), front_.server);
        rebuilder_.start(hints_.keep_rebuilding(*store_));
        log::info("serving accelerators on {}", listener_.local().to_string());
    }

    io::Task<std::optional<proxy::Explanation>> explain(std::string /*url*/) override {
        co_return std::nullopt;
    }

    // A node that starts without either has no engine, or has given up the privilege.
    bool can_take(std::string_view key, const config::Settings& wanted) const override {
        if (key.starts_with("overload.")) return proxy_ || !wanted.overload.enabled();
        return key != "handoff.enabled" || settings().handoff.enabled;
    }

    void stand_in(proxy::Prepared& ready) const override { ready.identities = no_identities(); }

    io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) override {
        return others_.reconfigure(std::move(compiled));
    }

    io::Task<metrics::Report> report() override { return others_.report(); }

    io::Task<service::PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge) override {
        return records_.purger().run(std::move(purge));
    }

    io::Task<std::string> drain(std::optional<io::Endpoint> node, bool draining) override {
        if (node && node != listener_.local()) co_return "a node can drain only itself";
        feeds_.set_draining(draining);
        co_return "";
    }

    // Accelerators carry on without a node, and closing the store makes it durable.
    io::Task<> drain_clients(Instant deadline) override {
        if (proxy_) co_await others_.drain_clients(deadline);
    }

  private:
    // What every core has.
    struct Front {
        Front(ClusterNode& node, Core& core, proxy::Tier& tier, LocalProxy* local_proxy, RequestRelay* relay)
            : hits(node.hot_.hits(core.number)),
              clients(local_proxy),
              handoffs({core.loop(), core.ring, tier, node.hasher_, hits, node.deliveries_},
                       node.settings().handoff),
              server({core.loop(), node.sessions_, node.records_, node.feeds_, handoffs, clients,
                      &core.executor, relay},
                     node.secret_, {cluster::StoreId(node.store_->identity()), node.store_->capacity()},
                     node.settings().node.max_connections / core.group.size()) {}

        void report(metrics::Report& report) const {
            server.report(report);
            handoffs.report(report);
            if (clients != nullptr) clients->engine().report(report);
        }

        io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) {
            hits.reconfigure(compiled->settings.node);
            handoffs.reconfigure(compiled->settings.handoff);
            if (clients != nullptr) co_await clients->engine().reconfigure(compiled);
        }

        HitCounter& hits;
        LocalProxy* clients;
        HandoffService handoffs;
        NodeServer server;
    };

    // A core after the first.
    class NodeCore final : public CoreService {
      public:
        NodeCore(ClusterNode& node, Core& core, io::Caller& caller)
            : tier_(core, {caller, *node.store_, node.tier_}),
              proxy_(node.proxy_ ? std::make_unique<LocalProxy>(node.compiled_, core, tier_, *node.proxy_)
                                 : nullptr),
              relay_({core, caller, tier_, node.hasher_, node.hot_.hits(core.number), node.records_,
                      node.feeds_}),
              front_(node, core, tier_, proxy_.get(), &relay_) {}

        void add_to(metrics::Report& report) const override {
            tier_.report(report);
            relay_.report(report);
            front_.report(report);
        }
        io::Task<> adopt(std::shared_ptr<const proxy::CompiledConfig> compiled) override {
            tier_.reconfigure(compiled->settings);
            return front_.reconfigure(std::move(compiled));
        }
        io::Acceptor& acceptor(proxy::ListenerKind /*kind*/) override { return front_.server; }

      private:
        RelayedTier tier_;
        std::unique_ptr<LocalProxy> proxy_;
        RequestRelay relay_;
        Front front_;
    };

    void add_to(metrics::Report& report) const override {
        store_->report(report);
        tier_.bans().report(report);
        feeds_.report(report);
        hints_.report(report);
        records_.report(report);
        front_.report(report);
    }

    io::Task<> adopt(std::shared_ptr<const proxy::CompiledConfig> compiled) override {
        const config::Settings& next = compiled->settings;
        store_->reconfigure(store_settings_per_core(next), next.cache.max_object_size);
        hints_.reconfigure(next.hints);
        hot_.reconfigure(next.node);
        feeds_.reconfigure(next.hints);
        return front_.reconfigure(std::move(compiled));
    }

    io::Acceptor& acceptor(proxy::ListenerKind /*kind*/) override { return front_.server; }

    // As they were at the start.
    const config::Settings& settings() const { return compiled_->settings; }

    std::shared_ptr<const proxy::CompiledConfig> compiled_;
    const std::string secret_;
    hints::Hasher hasher_;
    HintKeeper hints_;
    std::unique_ptr<storage::Store> store_;
    StoreTier tier_;
    NoticeLog notice_log_;
    // For the clients of an overloaded accelerator.
    std::unique_ptr<LocalProxy> proxy_;
    HotList hot_;
    Feeds feeds_;
    RecordService records_;
    Sessions sessions_;
    std::atomic<std::size_t> deliveries_{0};
    Front front_;
    io::SocketListener listener_;
    FurtherCores others_;
    std::optional<LocalListeners> local_listeners_;
    io::Fiber rebuilder_;
};

}  // namespace

std::unique_ptr<Role> make_cluster_node(std::shared_ptr<const proxy::CompiledConfig> compiled, Core& core,
                                        service::AccessLog& access_log) {
    const std::string secret = config::read_secret(compiled->settings);
    return std::make_unique<ClusterNode>(std::move(compiled), core, access_log, secret);
}

}  // namespace portico::wp
