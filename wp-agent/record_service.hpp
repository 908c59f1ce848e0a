// Carries out accelerators' requests on the store.
#pragma once

#include "feeds.hpp"
#include "local_proxy.hpp"
#include "lookup_service.hpp"
#include "node_purger.hpp"
#include "portico/cluster/protocol.hpp"

namespace portico::wp {

class RecordService : Pinned {
  public:
    // All of it outlives the service.
    struct Dependencies {
        StoreTier& tier;
        const hints::Hasher& hasher;
        HintKeeper& hints;
        HotList& hot;
        Feeds& feeds;
        // Null if the node takes no clients.
        LocalProxy* proxy;
    };

    explicit RecordService(const Dependencies& dependencies)
        : deps_(dependencies),
          purger_(deps_.tier, deps_.proxy != nullptr ? &deps_.proxy->all_engines() : nullptr),
          lookups_(deps_.tier, deps_.hot.hits()) {}

    // Gives the whole response.
    io::Task<io::Chain> answer(cluster::Request& request, cluster::Session session);
    NodePurger& purger() noexcept { return purger_; }
    void report(metrics::Report& report) const;

  private:
    io::Task<io::Chain> store(proxy::Key key, cluster::Request& request, cluster::Session session);
    io::Task<io::Chain> remove(proxy::Key key, const cluster::Request& request);
    io::Task<io::Chain> answer_purge(const cluster::Request& request);
    io::Chain answer_about_sweep(const cluster::Request& request);

    Dependencies deps_;
    NodePurger purger_;
    // The purges whose counts accelerators will ask for. Beyond the limit the oldest is forgotten.
    static constexpr std::size_t max_polled = 1024;
    std::map<storage::BanId, proxy::PurgeRef> polled_;
    LookupService lookups_;
    std::uint64_t pushes_ = 0;
    std::uint64_t removals_ = 0;
};

}  // namespace portico::wp
