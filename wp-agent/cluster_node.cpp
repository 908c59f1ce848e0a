#include "node_server.hpp"
#include "portico/base/log.hpp"
#include "portico/config/load.hpp"
#include "roles.hpp"

namespace portico::wp {
namespace {

class ClusterNode final : public Role, storage::Listener {
  public:
    ClusterNode(std::shared_ptr<const proxy::Setup> setup, const Machinery& machinery,
                const std::string& secret)
        : setup_(std::move(setup)),
          hasher_(secret),
          filter_(settings().hints.size),
          store_(storage::open_store(settings().store, machinery.driver.loop(), machinery.ring, *this)),
          tier_(*store_, hasher_),
          records_(tier_, hasher_),
          server_(machinery.driver.loop(), secret, records_, filter_, settings().hints.update_period),
          listener_(machinery.sockets, *settings().node.listen, server_, settings().node.max_connections) {
        log::info("serving accelerators on {}", listener_.local().to_string());
    }

    const proxy::Setup& setup() const override { return *setup_; }

    io::Task<metrics::Report> report() override {
        metrics::Report report;
        store_->report(report);
        server_.report(report);
        co_return report;
    }

    io::Task<service::PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge) override {
        co_return purge_result(co_await tier_.purge(*purge));
    }

    // Accelerators carry on without a node, and closing the store makes it durable.
    io::Task<> wind_down(Instant /*deadline*/) override { co_return; }

  private:
    const config::Settings& settings() const { return setup_->settings; }
    void added(std::string_view key) override { filter_.add(hasher_(key)); }
    void removed(std::string_view key) override { filter_.remove(hasher_(key)); }

    std::shared_ptr<const proxy::Setup> setup_;
    hints::Hasher hasher_;
    hints::CountingFilter filter_;
    std::unique_ptr<storage::Store> store_;
    StoreTier tier_;
    RecordService records_;
    NodeServer server_;
    io::SocketListener listener_;
};

}  // namespace

std::unique_ptr<Role> make_cluster_node(std::shared_ptr<const proxy::Setup> setup,
                                        const Machinery& machinery) {
    const std::string secret = config::read_secret(setup->settings);
    return std::make_unique<ClusterNode>(std::move(setup), machinery, secret);
}

}  // namespace portico::wp
