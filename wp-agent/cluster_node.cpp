#include "local_listeners.hpp"
#include "node_server.hpp"
#include "portico/base/log.hpp"
#include "portico/base/random.hpp"
#include "portico/config/load.hpp"

namespace portico::wp {
namespace {

// What this node's engine changes on behalf of a client, the accelerators hear of as they do from each other.
class Accelerators final : public proxy::Siblings {
  public:
    explicit Accelerators(NoticeLog& notice_log) : notice_log_(notice_log) {}

    std::optional<std::size_t> claimant(hints::KeyHash /*url*/) const override { return std::nullopt; }
    bool claim(hints::KeyHash /*url*/) override { return true; }
    void release(hints::KeyHash /*url*/) noexcept override {}
    io::StreamPtr forward(std::size_t /*core*/, proxy::ForwardedRequest /*request*/) override {
        return nullptr;
    }

    io::Task<> announce(proxy::Change change, proxy::OwnedKey key) override {
        notice_log_.post(
            {}, {cluster::NoticeId(random_u64()), cluster::notice_kind(change), std::string(key.text)});
        co_return;
    }

  private:
    NoticeLog& notice_log_;
};

class ClusterNode final : public Role {
  public:
    ClusterNode(std::shared_ptr<const proxy::CompiledConfig> compiled, const Runtime& runtime,
                const std::string& secret)
        : compiled_(std::move(compiled)),
          hasher_(secret),
          hints_(settings().hints, hasher_),
          store_(storage::open_store(settings().store, runtime.driver.loop(), runtime.ring, hints_,
                                     settings().cache.max_object_size)),
          tier_(runtime.driver.loop(), *store_, hasher_),
          notice_log_(runtime.driver.loop()),
          accelerators_(notice_log_),
          proxy_(settings().overload.enabled()
                     ? std::make_unique<LocalProxy>(compiled_, runtime, tier_, hasher_, &accelerators_)
                     : nullptr),
          hot_(runtime.driver.loop(), settings().node),
          feeds_(runtime.driver, settings(), hints_, notice_log_, hot_),
          records_({tier_, hasher_, hints_, hot_, feeds_, proxy_.get()}),
          handoffs_({runtime.driver.loop(), runtime.ring, tier_, hasher_, hot_}, settings().handoff),
          server_({runtime.driver.loop(), records_, feeds_, handoffs_, proxy_.get()}, secret,
                  {cluster::StoreId(store_->identity()), store_->capacity()},
                  settings().node.max_connections),
          listener_(runtime.sockets, *settings().node.listen, server_, settings().node.max_connections),
          rebuilder_(runtime.driver.loop()) {
        if (!settings().cluster.socket_folder.empty()) local_listeners_.emplace(runtime, settings(), server_);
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
        const config::Settings& next = compiled->settings;
        store_->reconfigure(next.store, next.cache.max_object_size);
        hints_.reconfigure(next.hints);
        hot_.reconfigure(next.node);
        feeds_.reconfigure(next.hints);
        handoffs_.reconfigure(next.handoff);
        if (proxy_) co_await proxy_->engine().reconfigure(compiled);
    }

    io::Task<metrics::Report> report() override {
        metrics::Report report;
        store_->report(report);
        tier_.bans().report(report);
        server_.report(report);
        feeds_.report(report);
        hints_.report(report);
        records_.report(report);
        handoffs_.report(report);
        if (proxy_) proxy_->engine().report(report);
        co_return report;
    }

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
        if (proxy_) co_await proxy_->engine().drain_clients(deadline);
    }

  private:
    // As they were at the start.
    const config::Settings& settings() const { return compiled_->settings; }

    std::shared_ptr<const proxy::CompiledConfig> compiled_;
    hints::Hasher hasher_;
    HintKeeper hints_;
    std::unique_ptr<storage::Store> store_;
    StoreTier tier_;
    NoticeLog notice_log_;
    Accelerators accelerators_;
    // For the clients of an overloaded accelerator.
    std::unique_ptr<LocalProxy> proxy_;
    HotList hot_;
    Feeds feeds_;
    RecordService records_;
    HandoffService handoffs_;
    NodeServer server_;
    io::SocketListener listener_;
    std::optional<LocalListeners> local_listeners_;
    io::Fiber rebuilder_;
};

}  // namespace

std::unique_ptr<Role> make_cluster_node(std::shared_ptr<const proxy::CompiledConfig> compiled,
                                        const Runtime& runtime) {
    const std::string secret = config::read_secret(compiled->settings);
    return std::make_unique<ClusterNode>(std::move(compiled), runtime, secret);
}

}  // namespace portico::wp
